//! Drops a future at a chosen `await`.

use core::future::poll_fn;
use core::pin::pin;
use core::task::Poll;

/// Polls `future` at most `polls` times. If that has not finished it, drops it at once and returns
/// `None`.
///
/// A loop over `0..` cancels the future at each point where it waits, starting before its first
/// poll. An `await` that is ready at once is no such point. Between two polls this waits for the
/// future to be woken, so it works with real timers and sockets, on any executor.
///
/// # Cancel safety
///
/// Dropping the returned future drops `future`.
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
/// use dispose_core::testing::{FakeLog, cancel_after, capture_reports_async};
///
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// for polls in 0.. {
///     let log = FakeLog::new();
///     let mut socket = Slot::new(log.fake("socket").pausing(2));
///     let disposal = cancel_after(polls, socket.dispose_async());
///     let (output, reports) = capture_reports_async(disposal).await;
///     socket.dispose_async().await?;
///
///     // Wherever the disposal was cancelled, the socket is released or its loss is reported.
///     assert_eq!(log.released().len() + reports.len(), 1);
///     if output.is_some() {
///         break;
///     }
/// }
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub async fn cancel_after<F: Future>(mut polls: usize, future: F) -> Option<F::Output> {
    if polls == 0 {
        return None;
    }
    let mut future = pin!(future);
    poll_fn(|cx| {
        polls -= 1;
        match future.as_mut().poll(cx) {
            Poll::Ready(output) => Poll::Ready(Some(output)),
            Poll::Pending if polls == 0 => Poll::Ready(None),
            Poll::Pending => Poll::Pending,
        }
    })
    .await
}
