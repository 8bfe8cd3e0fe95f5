//! Other usual endings, for `with`.
//!
//! Needs the feature `std`.
//!
//! ```
//! use dispose_core::{prelude::*, release};
//! use std::{fs::File, io::BufWriter, process::Child, time::Duration};
//!
//! #[derive(Disposable)]
//! struct Job {
//!     #[owned(with = release::sync)]
//!     journal: Slot<BufWriter<File>>,
//!     #[owned(with = release::wait_or_kill(Duration::from_secs(5)))]
//!     child: Slot<Child>,
//! }
//! ```

#[cfg(feature = "tokio")]
pub mod tokio;

use alloc::boxed::Box;
use core::error::Error;
use core::time::Duration;
use std::io::Write;
use std::process::Child;
use std::thread::JoinHandle;

use crate::DisposeError;
use crate::resources::writer::{self, OverFile};
use crate::resources::{process, thread};

/// Flushes, calls `fsync`, and closes a `File`, or a `BufWriter` or `LineWriter` over one.
///
/// A pipe, a terminal or `/dev/null` has nothing to sync, which is no failure.
///
/// # Errors
///
/// Returns each step that failed. The file is closed either way.
pub fn sync<W: OverFile>(writer: W) -> Result<(), DisposeError> {
    writer::sync(writer).settle::<W>()
}

/// Flushes any writer, then drops it. A borrowed writer is therefore left open.
///
/// This is the writer's own `flush`. That of a `BufWriter` whose inner writer has panicked writes
/// the buffer again; the [`Release`](crate::Release) of a `BufWriter` does not.
///
/// # Errors
///
/// Returns the failure of the flush.
pub fn flush<W: Write>(mut writer: W) -> Result<(), DisposeError> {
    Ok(writer.flush()?)
}

/// Closes a child's input and waits, discarding its output however much it prints, and however
/// long it takes.
///
/// # Errors
///
/// Fails if the child could not be waited for, or its status is not success.
pub fn drain(child: Child) -> Result<(), DisposeError> {
    process::wait(child, None, None).settle::<Child>()
}

/// Kills a child, reaps it and closes its pipes. Its exit status is not checked.
///
/// # Errors
///
/// Fails if the child could not be killed or reaped.
pub fn kill(child: Child) -> Result<(), DisposeError> {
    process::kill(child).settle::<Child>()
}

/// Closes a child's input and waits up to `limit`, discarding its output; then kills and reaps it.
///
/// Having to kill is an error of kind `TimedOut`. A status other than success is an error too.
pub fn wait_or_kill(limit: Duration) -> impl Fn(Child) -> Result<(), DisposeError> + Copy {
    move |child| process::wait(child, None, Some(limit)).settle::<Child>()
}

/// Joins a thread and drops its result, whatever its type, even an `Err`: see [`try_join`].
///
/// # Errors
///
/// Fails if the thread panicked, or is the current one.
pub fn join<T>(handle: JoinHandle<T>) -> Result<(), DisposeError> {
    thread::join(handle, None).map(drop)
}

/// Joins a thread that returns a `Result`, and drops the value in an `Ok`.
///
/// # Errors
///
/// Returns the thread's `Err`. Also fails if the thread panicked, or is the current one.
pub fn try_join<T, E>(handle: JoinHandle<Result<T, E>>) -> Result<(), DisposeError>
where
    E: Into<Box<dyn Error + Send + Sync>>,
{
    thread::join(handle, None)?.map(drop).map_err(DisposeError::new)
}

/// Joins a thread if it ends within `limit`, and hands its result on to be released.
///
/// A thread that is still running is left to run, with an error of kind `TimedOut`. So is one
/// that is still dropping its thread-locals, for which it gets at least 50 ms.
///
/// For a result that is not [`Release`](crate::Release), write
/// `|thread| join_within(limit)(thread).map(drop)`.
pub fn join_within<T>(limit: Duration) -> impl Fn(JoinHandle<T>) -> Result<T, DisposeError> + Copy {
    move |handle| thread::join(handle, Some(limit))
}
