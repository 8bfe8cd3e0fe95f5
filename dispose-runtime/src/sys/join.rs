//! Joining, within a time, a thread whose function has returned. Its thread-locals may take any
//! time to drop. A thread that is late is left to run.

#![allow(unsafe_code)]

use core::time::Duration;
use std::thread::{self, JoinHandle};

/// Only `join` can tell when the thread has ended, so a helper thread waits in it.
#[cfg(not(windows))]
pub(crate) fn join_finished<T>(handle: JoinHandle<T>, time: Duration) -> Option<thread::Result<T>> {
    use std::sync::mpsc;

    struct Joined<T>(thread::Result<T>);
    // SAFETY: it is the result of a thread, and no thread is spawned unless that is `Send`.
    unsafe impl<T> Send for Joined<T> {}

    // With no room in the channel, the clock starts only once the helper runs.
    let (handle_tx, handle_rx) = mpsc::sync_channel::<JoinHandle<T>>(0);
    let (result_tx, result_rx) = mpsc::sync_channel(1);
    let help = move || drop(handle_rx.recv().map(|handle| result_tx.send(Joined(handle.join()))));
    // SAFETY: the helper borrows nothing but what a `T` may. That is `'static`, unless the thread
    // came from `spawn_unchecked` too, whose caller must then allow for a thread that is left
    // running and drops its result at any later time. Otherwise the helper is joined below.
    let helper = unsafe { thread::Builder::new().spawn_unchecked(help) };
    if let Err(mpsc::SendError(handle)) = handle_tx.send(handle) {
        // There is no thread to be had. To be late is better than to lose the result.
        return Some(handle.join());
    }
    let Joined(result) = result_rx.recv_timeout(time).ok()?;
    drop(helper.map(JoinHandle::join));
    Some(result)
}

/// No helper would start: thread-locals are dropped under the loader's lock, which that needs.
#[cfg(windows)]
pub(crate) fn join_finished<T>(handle: JoinHandle<T>, time: Duration) -> Option<thread::Result<T>> {
    use std::os::windows::io::{AsRawHandle, RawHandle};

    const WAIT_TIMEOUT: u32 = 258;

    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn WaitForSingleObject(handle: RawHandle, milliseconds: u32) -> u32;
    }

    // The greatest means no limit, and is 49 days.
    let milliseconds = u32::try_from(time.as_millis()).unwrap_or(u32::MAX);
    // SAFETY: the handle is open for as long as `handle` lives.
    let waited = unsafe { WaitForSingleObject(handle.as_raw_handle(), milliseconds) };
    (waited != WAIT_TIMEOUT).then(|| handle.join())
}
