//! Threads, which must be joined.

use alloc::format;
use core::time::Duration;
use std::io;
use std::thread::{self, JoinHandle, ScopedJoinHandle, Thread};

use super::poll_within;
use crate::outcome::Outcome;
use crate::run::Mode;
use crate::traits::settled_release;
use crate::{DisposeError, Release, unwind};

/// Joins the thread and releases its result. A panic in the thread is an error. So is a thread
/// that would join itself, which is left to finish on its own.
impl<T: Release> Release for JoinHandle<T> {
    settled_release!();

    fn __release(self, mode: Mode) -> Outcome {
        join(self).__release(mode)
    }
}

/// As for [`JoinHandle`].
impl<T: Release> Release for ScopedJoinHandle<'_, T> {
    settled_release!();

    fn __release(self, mode: Mode) -> Outcome {
        ensure_other(self.thread()).and_then(|()| joined(self.join())).__release(mode)
    }
}

fn ensure_other(thread: &Thread) -> Result<(), DisposeError> {
    if thread.id() == thread::current().id() {
        let message = "a thread cannot join itself: dispose its owner from another thread";
        return Err(io::Error::new(io::ErrorKind::Deadlock, message).into());
    }
    Ok(())
}

fn joined<T>(result: thread::Result<T>) -> Result<T, DisposeError> {
    result.map_err(|payload| DisposeError::new(format!("the thread {}", unwind::describe(payload))))
}

pub(crate) fn join<T>(handle: JoinHandle<T>) -> Result<T, DisposeError> {
    ensure_other(handle.thread())?;
    joined(handle.join())
}

pub(crate) fn join_within<T>(handle: JoinHandle<T>, limit: Duration) -> Result<T, DisposeError> {
    ensure_other(handle.thread())?;
    if poll_within(limit, || handle.is_finished().then_some(())).is_none() {
        let message = format!("the thread did not end within {limit:?}, and was left running");
        return Err(io::Error::new(io::ErrorKind::TimedOut, message).into());
    }
    joined(handle.join())
}
