//! The steps of a derived async owner.

use alloc::boxed::Box;
use core::pin::Pin;

use super::release_fns::AbandonOutput;
use crate::engine::async_owner::AsyncItem;
use crate::engine::async_release_fn::AsyncReleaseFn;
use crate::engine::async_run::{AsyncRun, BoxFuture};
use crate::engine::async_traits::mark_abandoned;
use crate::engine::run::Run;
use crate::engine::traits::Release;
use crate::failure::failures::Failures;
use crate::failure::path::Name;
use crate::holders::Entry;

impl AsyncRun {
    /// Awaits the release function of one item. `is_commit` says that this is its commit.
    pub async fn await_item<K, T, F, W, O, A, M>(
        &mut self,
        release_fn: AsyncReleaseFn<T, F, O, A>,
        entry: Entry<K, T>,
        is_commit: bool,
    ) where
        F: FnOnce(T) -> W,
        W: Future<Output = O>,
        A: AsyncItem<M>,
    {
        let Entry { at, key, item } = entry;
        let mut run = self.nested_at(at);
        run.is_commit = is_commit;
        run.await_release_fn(item, release_fn).await;
        run.discard(None, key);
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
