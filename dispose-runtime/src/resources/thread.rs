//! Threads, which must be joined.

use alloc::boxed::Box;
use alloc::format;
use core::error::Error;
use core::time::Duration;
use std::io;
use std::thread::{self, JoinHandle, ScopedJoinHandle, Thread};

use crate::engine::context::ReleaseContext;
use crate::engine::deadline::{Deadline, STOP_GRACE};
use crate::engine::traits::{Release, release_via_engine};
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;
use crate::failure::unwind;
use crate::holders::threads::disposing_thread;
use crate::sys::backoff::poll_within;
use crate::sys::join::join_finished;

/// Joins the thread and releases its result. A panic in the thread is an error. A thread that tries
/// to join itself gets an error too, and is detached.
impl<T: Release> Release for JoinHandle<T> {
    release_via_engine!();

    fn __release(self, context: ReleaseContext) -> Failures {
        wait(self, None).__release(context)
    }
}

/// As for [`JoinHandle`]. After a timeout, the thread's scope still waits for it.
impl<T: Release> Release for ScopedJoinHandle<'_, T> {
    release_via_engine!();

    fn __release(self, context: ReleaseContext) -> Failures {
        wait_scoped(self).__release(context)
    }
}

/// Joins a thread and drops its result, even an `Err`. To keep that error, use [`try_join`].
///
/// # Errors
///
/// Fails if the thread panicked, or is the current one.
///
/// # Examples
///
/// ```
/// use dispose_core::release;
/// use std::thread;
///
/// release::join(thread::spawn(|| 6 * 7))?;
/// assert!(release::join(thread::spawn(|| panic!("broken"))).is_err());
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn join<T>(handle: JoinHandle<T>) -> Result<(), DisposeError> {
    wait(handle, None).map(drop)
}

/// Joins a thread that returns a `Result`, and drops the value in an `Ok`.
///
/// # Errors
///
/// Returns the thread's `Err`. Also fails if the thread panicked, or is the current one.
///
/// # Examples
///
/// ```
/// use dispose_core::release;
/// use std::thread;
///
/// let parser = thread::spawn(|| "seven".parse::<u8>());
/// assert!(release::try_join(parser).is_err());
/// ```
pub fn try_join<T, E>(handle: JoinHandle<Result<T, E>>) -> Result<(), DisposeError>
where
    E: Into<Box<dyn Error + Send + Sync>>,
{
    wait(handle, None)?.map(drop).map_err(DisposeError::new)
}

/// Returns a release function that joins a thread if it finishes within `timeout`. The thread's
/// result is returned, and so is released in turn.
///
/// The timeout includes dropping the thread's thread-locals, which always get at least 50 ms. For a
/// result that is plain data, write `|thread| join_within(timeout)(thread).map(drop)`.
///
/// # Errors
///
/// After the timeout the thread is detached, and the error has the kind `TimedOut`. It is also an
/// error if the thread panicked, or is the current one.
///
/// # Examples
///
/// ```
/// use dispose_core::release;
/// use std::{sync::mpsc, thread, time::Duration};
///
/// let (_silent, messages) = mpsc::channel::<()>();
/// let stuck = thread::spawn(move || messages.recv());
/// assert!(release::join_within(Duration::from_millis(10))(stuck).is_err());
/// ```
pub fn join_within<T>(
    timeout: Duration,
) -> impl Fn(JoinHandle<T>) -> Result<T, DisposeError> + Copy {
    move |handle| wait(handle, Some(timeout))
}

fn ensure_other(thread: &Thread) -> Result<(), DisposeError> {
    if [thread::current().id(), disposing_thread()].contains(&thread.id()) {
        let message = "a thread cannot join itself: dispose its owner from another thread";
        return Err(io::Error::new(io::ErrorKind::Deadlock, message).into());
    }
    Ok(())
}

fn joined<T>(result: thread::Result<T>) -> Result<T, DisposeError> {
    result.map_err(|payload| DisposeError::new(format!("the thread {}", unwind::describe(payload))))
}

/// Joins the thread. Detaches it after `timeout` or at the deadline of the current step, whichever
/// is sooner.
fn wait<T>(handle: JoinHandle<T>, timeout: Option<Duration>) -> Result<T, DisposeError> {
    ensure_other(handle.thread())?;
    let Some(deadline) = Deadline::for_wait(timeout) else { return joined(handle.join()) };
    ensure_finished(deadline, || handle.is_finished())?;
    // Joining takes a moment even if the thread exited long ago, and that must not count as a
    // timeout.
    join_finished(handle, deadline.remaining().max(STOP_GRACE))
        .map_or_else(|| Err(left_running(deadline)), joined)
}

fn wait_scoped<T>(handle: ScopedJoinHandle<'_, T>) -> Result<T, DisposeError> {
    ensure_other(handle.thread())?;
    if let Some(deadline) = Deadline::for_wait(None) {
        ensure_finished(deadline, || handle.is_finished())?;
    }
    joined(handle.join())
}

fn ensure_finished(deadline: Deadline, is_finished: impl Fn() -> bool) -> Result<(), DisposeError> {
    poll_within(deadline.remaining(), || is_finished().then_some(()))
        .ok_or_else(|| left_running(deadline))
}

fn left_running(deadline: Deadline) -> DisposeError {
    deadline.timed_out("the thread", "was left running").into()
}
