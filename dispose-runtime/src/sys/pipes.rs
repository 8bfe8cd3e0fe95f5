//! Waiting for a child's output without reading it, which std cannot do.
//!
//! A thread that blocks in `read` is no substitute, because its pipe could never be closed.

use core::time::Duration;
use std::process::Child;

/// Waits up to about `pause` for output. Returns whether the child's stdout and stderr, in that
/// order, can be read without blocking.
#[cfg(unix)]
#[allow(unsafe_code)]
pub(crate) fn readable(child: &Child, pause: Duration) -> [bool; 2] {
    use core::ffi::c_int;
    use std::os::fd::AsRawFd;

    // `poll` ignores negative descriptors.
    let stdout = child.stdout.as_ref().map_or(-1, AsRawFd::as_raw_fd);
    let stderr = child.stderr.as_ref().map_or(-1, AsRawFd::as_raw_fd);
    let mut fds = [stdout, stderr].map(|fd| libc::pollfd { fd, events: libc::POLLIN, revents: 0 });
    // Rounded up, since a pause of zero would make the caller spin.
    let milliseconds = c_int::try_from(pause.as_millis() + 1).unwrap_or(c_int::MAX);
    // SAFETY: `fds` holds two entries and outlives the call.
    if unsafe { libc::poll(fds.as_mut_ptr(), 2, milliseconds) } < 0 {
        // The call was interrupted or ran out of memory. The caller will try again.
        std::thread::sleep(pause);
        return [false; 2];
    }
    fds.map(|fd| fd.revents != 0)
}

#[cfg(windows)]
#[allow(unsafe_code)]
pub(crate) fn readable(child: &Child, pause: Duration) -> [bool; 2] {
    use core::ptr::null_mut;
    use std::os::windows::io::{AsRawHandle, RawHandle};

    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn PeekNamedPipe(
            pipe: RawHandle,
            buffer: *mut core::ffi::c_void,
            size: u32,
            read: *mut u32,
            available: *mut u32,
            left_in_message: *mut u32,
        ) -> i32;
    }

    let stdout = child.stdout.as_ref().map(AsRawHandle::as_raw_handle);
    let stderr = child.stderr.as_ref().map(AsRawHandle::as_raw_handle);
    let ready = [stdout, stderr].map(|pipe| {
        let Some(pipe) = pipe else { return false };
        let (none, mut available) = (null_mut::<u32>(), 0);
        // SAFETY: `child` keeps the handle open, `available` outlives the call, and each of the
        // other pointers may be null.
        let peeked = unsafe { PeekNamedPipe(pipe, null_mut(), 0, none, &mut available, none) };
        // The call fails if the other end is closed, and then a read does not block either.
        peeked == 0 || available > 0
    });
    if ready == [false; 2] {
        std::thread::sleep(pause);
    }
    ready
}

/// Readiness cannot be checked here, so nothing is read. The pipes stay open until the drain limit
/// or the deadline is reached.
#[cfg(not(any(unix, windows)))]
pub(crate) fn readable(_child: &Child, pause: Duration) -> [bool; 2] {
    std::thread::sleep(pause);
    [false; 2]
}
