//! Joining a thread with a timeout, after its function has returned.
//!
//! Its thread-locals may still take any amount of time to drop. On a timeout the thread is
//! detached.

#![allow(unsafe_code)]

use core::time::Duration;
use std::thread::{self, JoinHandle};

/// Returns `None` on a timeout. Only `join` can tell when a thread has exited, so a helper thread
/// calls it.
#[cfg(not(windows))]
pub(crate) fn join_finished<T>(handle: JoinHandle<T>, time: Duration) -> Option<thread::Result<T>> {
    use std::sync::mpsc;

    struct Joined<T>(thread::Result<T>);
    // SAFETY: this holds the result of a thread, which must be `Send` for the thread to be spawned.
    unsafe impl<T> Send for Joined<T> {}

    // This is a rendezvous channel, so the timeout starts only once the helper is running.
    let (handle_tx, handle_rx) = mpsc::sync_channel::<JoinHandle<T>>(0);
    let (result_tx, result_rx) = mpsc::sync_channel(1);
    let help = move || drop(handle_rx.recv().map(|handle| result_tx.send(Joined(handle.join()))));
    // SAFETY: the helper borrows nothing but what a `T` may. That is `'static`, unless the thread
    // came from `spawn_unchecked` too, whose caller must then allow for a thread that is left
    // running and drops its result at any later time. Otherwise the helper is joined below.
    let helper = unsafe { thread::Builder::new().spawn_unchecked(help) };
    if let Err(mpsc::SendError(handle)) = handle_tx.send(handle) {
        // The helper could not be started. Missing the timeout is better than losing the result.
        return Some(handle.join());
    }
    let Joined(result) = result_rx.recv_timeout(time).ok()?;
    drop(helper.map(JoinHandle::join));
    Some(result)
}

/// Returns `None` on a timeout. A helper thread cannot be used here: thread-locals are dropped
/// under the loader lock, which a new thread needs in order to start.
#[cfg(windows)]
pub(crate) fn join_finished<T>(handle: JoinHandle<T>, time: Duration) -> Option<thread::Result<T>> {
    use std::os::windows::io::{AsRawHandle, RawHandle};

    const WAIT_TIMEOUT: u32 = 258;

    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn WaitForSingleObject(handle: RawHandle, milliseconds: u32) -> u32;
    }

    // `u32::MAX` means no timeout, which is close enough for anything over 49 days.
    let milliseconds = u32::try_from(time.as_millis()).unwrap_or(u32::MAX);
    // SAFETY: the handle is open for as long as `handle` lives.
    let waited = unsafe { WaitForSingleObject(handle.as_raw_handle(), milliseconds) };
    (waited != WAIT_TIMEOUT).then(|| handle.join())
}
