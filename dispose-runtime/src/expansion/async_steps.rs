//! The steps of a derived async owner.

use alloc::boxed::Box;
use core::pin::Pin;

use crate::engine::async_release_fn::AsyncReleaseFn;
use crate::engine::async_run::{AsyncRun, BoxFuture, mark_abandoned, root};
use crate::engine::send_mode::{AsyncItem, AsyncOwner, Local};
use crate::engine::traits::Release;
use crate::failure::error::DisposeError;
use crate::failure::path::{Name, Segment};
use crate::holders::Entry;

impl AsyncRun {
    /// `#[owned(async, with = ..)]`
    pub async fn await_item<K, T, F, W, O, A, Flavor>(
        &mut self,
        release_fn: AsyncReleaseFn<T, F, O, A>,
        entry: Entry<K, T>,
    ) where
        F: FnOnce(T) -> W,
        W: Future<Output = O>,
        A: AsyncItem<Flavor>,
    {
        let Entry { at, key, item } = entry;
        let mut run = self.nested(at);
        run.end(item, release_fn).await;
        run.discard(None, key);
    }

    /// `pre_async` or `post_async`
    pub async fn hook_async<'a, O: ?Sized, F: Future<Output: Release>>(
        &mut self,
        name: Name,
        owner: &'a mut O,
        hook: impl FnOnce(&'a mut O) -> F,
    ) {
        self.consume(Some(Segment::Field(name)), owner, |_| mark_abandoned(|| ()), hook).await;
    }
}

/// Hides the type of an item's future, which would otherwise contain itself.
#[doc(hidden)]
pub fn boxed<'a>(future: impl Future<Output = ()> + Send + 'a) -> BoxFuture<'a> {
    Box::pin(future)
}

/// The same in a local owner.
#[doc(hidden)]
pub fn boxed_local<'a>(
    future: impl Future<Output = ()> + 'a,
) -> Pin<Box<dyn Future<Output = ()> + 'a>> {
    Box::pin(future)
}

/// `release_async` of a local owner.
pub async fn release_local<T: AsyncOwner<Local>>(mut owner: T) -> Result<(), DisposeError> {
    let mut run = root::<T>();
    owner.pass(&mut run).await;
    run.discard(None, owner);
    run.into_result()
}
