//! Replaces `threads.rs` without `std`. There are no threads, so items are released one by one.

use alloc::vec::Vec;

use super::Entry;
use crate::engine::context::ReleaseContext;
use crate::engine::run::{Run, run};
use crate::failure::failures::Failures;

pub(crate) fn release_on_threads<T>(
    items: Vec<Entry<(), T>>,
    _max: usize,
    context: ReleaseContext,
    release: impl Fn(&mut Run, Entry<(), T>),
) -> Vec<Failures> {
    let (mut items, mut results) = (items.into_iter(), Vec::new());
    let _ = run(context, |run| {
        for entry in &mut items {
            release(run, entry);
            results.push(run.take());
        }
    });
    results
}
