//! The synchronous steps of a derived owner.

use alloc::vec::Vec;

use super::checks::no_release::Output;
use crate::engine::context::{ReleaseContext, after_commit};
use crate::engine::run::{Run, run};
use crate::engine::traits::Release;
use crate::failure::failures::Failures;
use crate::failure::path::Name;
use crate::failure::rollback::RollbackKind;
use crate::holders::threads::release_on_threads;
use crate::holders::{Entry, Holder};

/// How many threads a synchronous `concurrent` uses if it is given no number.
const DEFAULT_THREADS: usize = 64;

/// Runs the steps of the owner `name`.
#[inline(always)]
pub fn owner(name: &'static str, context: ReleaseContext, steps: impl FnMut(&mut Run)) -> Failures {
    run(context, steps).named(Some(name))
}

#[diagnostic::on_unimplemented(
    message = "`concurrent` releases items on other threads, and `{Self}` is not `Send`: remove `concurrent`",
    label = "cannot be sent to another thread"
)]
pub trait SendItem: Send {}

#[diagnostic::do_not_recommend]
impl<T: Send> SendItem for T {}

/// Releases the `entries` of a `concurrent` field or local on threads, each by a call to `release`.
pub fn concurrently<K, T: SendItem>(
    entries: Vec<Entry<K, T>>,
    max: Option<&mut dyn FnMut() -> usize>,
    context: ReleaseContext,
    release: impl Fn(&mut Run, Entry<(), T>) + Sync,
) -> Failures {
    if entries.is_empty() {
        return Failures::NONE;
    }
    let mut run = Run::new(context);
    let max = max.map_or(DEFAULT_THREADS, |max| run.max_concurrent(max));
    // The keys stay on this thread, so they need not be `Send`.
    let split = |Entry { at, key, item }| ((at, key), Entry { at, key: (), item });
    let (keys, items): (Vec<_>, Vec<_>) = entries.into_iter().map(split).unzip();
    let failures = release_on_threads(items, max, run.context, release);
    for (failures, (at, key)) in failures.into_iter().zip(keys) {
        run.record(None, failures);
        run.discard(at, key);
    }
    run.take()
}

impl Run {
    /// Releases a field that has a release function. `items` pops each item and releases it.
    #[inline(always)]
    pub fn each<Rest: Default>(&mut self, name: Name, mut items: impl FnMut(&mut Self, &mut Rest)) {
        let mut rest = Rest::default();
        self.field_step(name, |context| run(context, |run| items(run, &mut rest)));
    }

    /// Releases the `entries` of a `concurrent` field, each by a call to `release`.
    pub fn each_concurrently<K, T: SendItem>(
        &mut self,
        name: Name,
        entries: Vec<Entry<K, T>>,
        max: Option<&mut dyn FnMut() -> usize>,
        release: impl Fn(&mut Self, Entry<(), T>) + Sync,
    ) {
        self.field_step(name, |context| concurrently(entries, max, context, release));
    }

    #[inline(always)]
    pub(super) fn entry<K, T>(
        &mut self,
        Entry { at, key, item }: Entry<K, T>,
        release: impl FnOnce(T, ReleaseContext) -> Failures,
    ) {
        self.step(at, |context| release(item, context));
        self.discard(at, key);
    }

    /// Calls `function` on an item, and then releases what that returns.
    #[inline(always)]
    pub fn item<K, T, R: Release>(&mut self, entry: Entry<K, T>, function: impl FnOnce(T) -> R) {
        self.entry(entry, |item, context| function(item).__release(context));
    }

    /// As [`item`](Self::item), for the successful outcome of an item that could be rolled back.
    #[inline(always)]
    pub fn commit<K, T, R: Release>(&mut self, entry: Entry<K, T>, function: impl FnOnce(T) -> R) {
        let Entry { at, key, item } = entry;
        self.step_no_catch(at, |context| {
            after_commit(Failures::catch(|| function(item).__release(context)))
        });
        self.discard(at, key);
    }

    /// Records that the item is about to be rolled back.
    #[inline]
    pub fn record_rollback<K, T>(&mut self, entry: &Entry<K, T>, kind: RollbackKind) {
        self.record(entry.at, self.context.rollback(kind));
    }

    /// Evaluates `when`, unless its value is `known`. A condition that panics is false.
    #[inline]
    pub fn when(
        &mut self,
        name: Name,
        known: Option<bool>,
        condition: impl FnOnce() -> bool,
    ) -> bool {
        known.unwrap_or_else(|| {
            let mut holds = false;
            self.field_step(name, |_| {
                holds = condition();
                Failures::NONE
            });
            holds
        })
    }

    /// Runs `pre` or `post`.
    #[inline]
    pub fn hook<'a, O: ?Sized, R: Release>(
        &mut self,
        name: Name,
        owner: &'a mut O,
        hook: impl FnOnce(&'a mut O) -> R,
    ) {
        self.field_step(name, |context| hook(owner).__release(context));
    }
}

/// Calls a `with` expression. The item comes first, so that a closure's argument is inferred.
pub fn call<T, R>(item: T, function: impl FnOnce(T) -> R) -> R {
    function(item)
}

/// As [`call`], for a function whose output is to be released at once.
#[inline]
pub fn call_now<T, R>(item: T, function: impl FnOnce(T) -> R) -> Output<R> {
    Output(function(item))
}

#[doc(hidden)]
pub fn pop<H: Holder>(holder: &mut H, rest: &mut H::Rest) -> Option<Entry<H::Key, H::Item>> {
    holder.pop(rest)
}

/// Takes every item out of a holder, in release order. An enum in another variant has no holder.
pub fn take_all<H: Holder>(holder: Option<&mut H>) -> Vec<Entry<H::Key, H::Item>> {
    let (Some(holder), mut rest) = (holder, H::Rest::default()) else { return Vec::new() };
    core::iter::from_fn(|| holder.pop(&mut rest)).collect()
}
