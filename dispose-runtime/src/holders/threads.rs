//! Releases the items of a collection on scoped threads.
//!
//! The rules are those of `concurrent.rs`. Items start in release order and share one deadline, an
//! item that starts after another has failed is rolled back, and failures keep the order of the items.

use alloc::vec::Vec;
use core::cell::Cell;
use core::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::thread::{self, ThreadId};

use super::Entry;
use crate::engine::context::ReleaseContext;
use crate::engine::deadline::{self, CurrentStep};
use crate::engine::run::Run;
use crate::failure::failures::Failures;
use crate::failure::unwind;

std::thread_local! {
    /// On a thread that was started here, the thread whose disposal it works for.
    static WORKS_FOR: Cell<Option<ThreadId>> = const { Cell::new(None) };
}

/// The thread that started the current disposal. Joining it from a worker would deadlock.
pub(crate) fn disposing_thread() -> ThreadId {
    WORKS_FOR.get().unwrap_or_else(|| thread::current().id())
}

/// Calls `release` for each item, on at most `max` threads, and returns the failures of each.
///
/// The calling thread is one of them, so if no thread can be started it releases every item itself.
pub(crate) fn release_on_threads<T: Send>(
    items: Vec<Entry<(), T>>,
    max: usize,
    context: ReleaseContext,
    release: impl Fn(&mut Run, Entry<(), T>) + Sync,
) -> Vec<Failures> {
    let (context, deadline) = (context.decided(), deadline::current());
    let extra_threads = max.min(items.len()).saturating_sub(1);
    let results = Mutex::new(items.iter().map(|_| Failures::NONE).collect::<Vec<_>>());
    let (queue, failed) = (Mutex::new(items.into_iter().enumerate()), AtomicBool::new(false));
    let queue = || queue.lock().unwrap_or_else(PoisonError::into_inner);

    let next = || queue().next();
    let work = || {
        while let Some((index, entry)) = next() {
            let mut run = Run::new(context);
            if failed.load(Ordering::Acquire) {
                run.mark_failed();
            }
            run.mark_last_step();
            release(&mut run, entry);
            if run.has_failures() {
                failed.store(true, Ordering::Release);
                results.lock().unwrap_or_else(PoisonError::into_inner)[index] = run.take();
            }
        }
    };
    // A release may spawn a task, as it could on the calling thread.
    #[cfg(feature = "tokio")]
    let runtime = &tokio::runtime::Handle::try_current();
    thread::scope(|scope| {
        let caller = disposing_thread();
        let worker = move || {
            #[cfg(feature = "tokio")]
            let _entered = runtime.as_ref().map(tokio::runtime::Handle::enter);
            WORKS_FOR.set(Some(caller));
            CurrentStep::enter_sync(deadline);
            work();
        };
        for _ in 0..extra_threads {
            let builder = thread::Builder::new().name("dispose-worker".into());
            let spawn = || builder.spawn_scoped(scope, worker).is_ok();
            if queue().len() == 0 || !unwind::catch(spawn).unwrap_or(false) {
                break;
            }
        }
        work();
    });
    results.into_inner().unwrap_or_else(PoisonError::into_inner)
}
