//! The steps of a derived async owner.

use alloc::boxed::Box;
use core::pin::Pin;

use super::release_fns::AbandonOutput;
use crate::engine::async_owner::AsyncItem;
use crate::engine::async_release_fn::{AsyncReleaseFn, Later, Now};
use crate::engine::async_run::{AsyncRun, BoxFuture};
use crate::engine::async_traits::mark_abandoned;
use crate::engine::run::Run;
use crate::engine::traits::Release;
use crate::failure::failures::Failures;
use crate::failure::path::Name;
use crate::failure::rollback::RollbackKind;
use crate::holders::Entry;

impl<T, F, O: Release> AsyncReleaseFn<T, F, Now<O>> {
    /// Starts the release of one item, as a single step. `is_commit` says that this is its commit.
    #[inline(always)]
    pub fn start<K, W: Future<Output = O>>(
        self,
        run: &mut AsyncRun,
        Entry { at, key, item }: Entry<K, T>,
        is_commit: bool,
    ) -> (K, impl Future<Output = ()>)
    where
        F: FnOnce(T) -> W,
    {
        let run = run.at_item(at, is_commit);
        (key, run.start_then::<_, _, _, true>(Some(item), self.function, AsyncRun::release_output))
    }
}

impl<T, F, O, A> AsyncReleaseFn<T, F, Later<O, A>> {
    /// As for [`Now`], in a run of its own.
    pub fn start<K, W: Future<Output = O>, M>(
        self,
        run: &mut AsyncRun,
        Entry { at, key, item }: Entry<K, T>,
        is_commit: bool,
    ) -> (K, impl Future<Output = ()>)
    where
        F: FnOnce(T) -> W,
        A: AsyncItem<M>,
    {
        (key, self.release(item, run.at_item(at, is_commit).nested()))
    }
}

impl AsyncRun {
    /// As `Run::record_rollback`, for an item that may be in its owner's own run.
    #[inline]
    pub fn record_rollback<K, T>(&mut self, entry: &Entry<K, T>, kind: RollbackKind) {
        let (at, rollback) = (entry.at.or(self.at()), self.context.rollback(kind));
        self.record(at, rollback);
    }

    /// Awaits `pre_async` or `post_async`.
    pub fn hook_async<'a, O: ?Sized, F: Future<Output: Release>>(
        &mut self,
        name: Name,
        owner: &'a mut O,
        hook: impl FnOnce(&'a mut O) -> F,
    ) -> impl Future<Output = ()> {
        self.at_field(name).start(Some(owner), hook)
    }
}

/// What `Drop` does in place of the async steps.
impl Run {
    pub fn abandon_item<K, T>(&mut self, abandon: fn(T) -> Failures, entry: Entry<K, T>) {
        self.entry(entry, |item, _| abandon(item));
    }

    /// Runs `on_abandon`, and then releases what that returns.
    pub fn on_abandon<K, T, R: AbandonOutput>(
        &mut self,
        entry: Entry<K, T>,
        function: impl FnOnce(T) -> R,
    ) {
        self.item(entry, function);
        self.record(None, Failures::on_abandon_ran());
    }

    pub fn abandon_hook(&mut self, name: Name) {
        self.field_step(name, |_| mark_abandoned(|| ()));
    }
}

/// Hides the type of an item's future, which would otherwise contain itself.
#[doc(hidden)]
pub fn boxed<'a>(future: impl Future<Output = ()> + Send + 'a) -> BoxFuture<'a> {
    Box::pin(future)
}

/// As [`boxed`], in a local owner.
#[doc(hidden)]
pub fn boxed_local<'a>(
    future: impl Future<Output = ()> + 'a,
) -> Pin<Box<dyn Future<Output = ()> + 'a>> {
    Box::pin(future)
}
