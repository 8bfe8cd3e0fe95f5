//! Other usual endings for tokio's types, for `#[owned(async, with = ..)]`.
//!
//! Needs the feature `tokio`.
//!
//! ```
//! use dispose_core::{prelude::*, release};
//! use tokio::{fs::File, io::BufWriter, task::JoinHandle};
//!
//! #[derive(AsyncDisposable)]
//! struct Recorder {
//!     #[owned(async, with = release::tokio::sync)]
//!     journal: Slot<BufWriter<File>>,
//!     #[owned(async, with = release::tokio::abort)]
//!     ticker: Slot<JoinHandle<()>>,
//! }
//! ```

use alloc::boxed::Box;
use core::error::Error;
use core::pin::pin;

use tokio::io::AsyncWrite;
use tokio::task::JoinHandle;

use crate::DisposeError;
use crate::tokio::io::{self, OverAsyncFile};
pub use crate::tokio::process::{drain, kill, wait_or_kill};
use crate::tokio::task;

/// Flushes and shuts down any writer, then drops it.
///
/// # Errors
///
/// Returns the failure of either step.
pub async fn shutdown<W: AsyncWrite>(writer: W) -> Result<(), DisposeError> {
    Ok(io::flush_and_shut_down(&mut pin!(writer)).await?)
}

/// Flushes, calls `fsync`, and closes a `File`, or a `BufWriter` over one. A pipe, a terminal or
/// `/dev/null` has nothing to sync, which is no error.
///
/// # Errors
///
/// Returns each step that failed. The file is closed either way.
pub async fn sync<W: OverAsyncFile>(writer: W) -> Result<(), DisposeError> {
    io::sync(writer).await
}

/// Aborts a task and waits until it has stopped. If it had ended already, its result is handed on
/// to be released; for one that is not [`Release`](crate::Release), add `.map(drop)`. A task from
/// `spawn_blocking` that has begun cannot be aborted, so this waits for its end.
///
/// # Errors
///
/// Fails if the task panicked, or is the current one.
pub fn abort<T>(handle: JoinHandle<T>) -> impl Future<Output = Result<Option<T>, DisposeError>> {
    task::abort(&handle);
    task::join(handle)
}

/// Awaits a task and drops its result, whatever its type, even an `Err`. To keep that, use
/// [`try_join`].
///
/// # Errors
///
/// Fails if the task panicked, or is the current one.
pub fn join<T>(handle: JoinHandle<T>) -> impl Future<Output = Result<(), DisposeError>> {
    let joined = task::join(handle);
    async { joined.await.map(drop) }
}

/// Awaits a task that returns a `Result`: drops its value, or fails with its error.
///
/// # Errors
///
/// Fails if the task returned an error, panicked, or is the current one.
pub fn try_join<T, E: Into<Box<dyn Error + Send + Sync>>>(
    handle: JoinHandle<Result<T, E>>,
) -> impl Future<Output = Result<(), DisposeError>> {
    let joined = task::join(handle);
    async { joined.await?.transpose().map(drop).map_err(DisposeError::new) }
}
