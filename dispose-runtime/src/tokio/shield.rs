//! A release that finishes even if nobody waits for it any more.

use alloc::boxed::Box;
use core::marker::PhantomData;
use core::pin::Pin;
use core::task::{Context, Poll};

use super::spawn::spawn_release;
use crate::engine::handover;
use crate::engine::traits::Release;

/// Makes an async release function finish even if it is cancelled or times out.
///
/// Use it for a release that must not stop half-way, such as a commit or an unlock. It covers only
/// a release that has started, so give the item an `on_abandon` too.
///
/// The future is boxed and polled in place, so a release that is awaited to its end spawns nothing.
/// What it returns must have a synchronous release: await anything else inside the future. The
/// compiler cannot infer the argument of a closure here, so write its type.
///
/// # Cancel safety
///
/// If the future is dropped, the rest of the release runs in a task on the current runtime, which
/// [`wait_for_spawned`](super::spawn::wait_for_spawned) waits for. A failure there goes to the
/// [reporter](crate::set_reporter). So does having no runtime, or one that shuts down first.
///
/// The cancellation itself is not reported, but a timeout is still an error. Either way the result
/// is not known, so the remaining fields roll back, and **they do not wait for the task.** The
/// future must therefore own whatever it needs.
///
/// # Examples
///
/// ```
/// use dispose_core::{prelude::*, release};
/// use std::{io, time::Duration};
/// use tokio::sync::oneshot;
///
/// struct Lock { reply: oneshot::Receiver<()>, unlocked: oneshot::Sender<()> }
///
/// async fn unlock(lock: Lock) -> io::Result<()> {
///     lock.reply.await.map_err(io::Error::other)?;
///     lock.unlocked.send(()).map_err(|()| io::Error::other("nobody is listening"))
/// }
///
/// #[derive(AsyncDisposable)]
/// struct Request {
///     #[owned(
///         async,
///         with = release::tokio::shield(unlock),
///         on_abandon = release::tokio::spawn(unlock),
///     )]
///     lock: Slot<Lock>,
/// }
///
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// let ((server, reply), (unlocked, mut is_unlocked)) = (oneshot::channel(), oneshot::channel());
/// let mut request = Request { lock: Slot::new(Lock { reply, unlocked }) };
/// assert!(request.dispose_async_within(Duration::from_millis(1)).await.is_err());
///
/// server.send(()).unwrap(); // The reply comes after the timeout.
/// release::tokio::wait_for_spawned().await;
/// assert!(is_unlocked.try_recv().is_ok());
/// # });
/// # Ok::<(), io::Error>(())
/// ```
pub fn shield<T, F>(release: impl FnOnce(T) -> F) -> impl FnOnce(T) -> Shielded<T, F>
where
    T: 'static,
    F: Future<Output: Release> + Send + 'static,
{
    |value| Shielded { future: Some(Box::pin(release(value))), has_ended: false, of: PhantomData }
}

/// The future of a shielded release of a `T`.
#[derive(Debug)]
#[must_use = "the release is spawned at once unless it is awaited"]
pub struct Shielded<T: 'static, F: Future<Output: Release> + Send + 'static> {
    /// Only `drop` takes this.
    future: Option<Pin<Box<F>>>,
    /// Whether the future has finished or panicked, so that it must not be polled again.
    has_ended: bool,
    of: PhantomData<fn(T)>,
}

impl<T, F: Future<Output: Release> + Send> Future for Shielded<T, F> {
    type Output = F::Output;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        self.has_ended = true;
        let polled = self.future.as_mut().expect("it has not been dropped").as_mut().poll(cx);
        self.has_ended = polled.is_ready();
        polled
    }
}

impl<T, F: Future<Output: Release> + Send> Drop for Shielded<T, F> {
    fn drop(&mut self) {
        if let Some(future) = self.future.take_if(|_| !self.has_ended) {
            spawn_release::<T, _>(future);
            handover::announce(self);
        }
    }
}
