//! A `close` whose result is checked.

use std::io;

#[cfg(unix)]
#[allow(unsafe_code)]
pub(crate) fn close(descriptor: impl Into<std::os::fd::OwnedFd>) -> io::Result<()> {
    use core::ffi::c_int;
    use std::os::fd::IntoRawFd;

    unsafe extern "C" {
        // The name that std uses there for a `close` that is not a cancellation point.
        #[cfg_attr(all(target_os = "macos", target_arch = "x86_64"), link_name = "close$NOCANCEL")]
        fn close(fd: c_int) -> c_int;
    }

    let fd = descriptor.into().into_raw_fd();
    // SAFETY: `into_raw_fd` handed over an open descriptor, which is never used again. There is
    // no retry, even after `EINTR`: the number is free by then, and may be another thread's.
    match unsafe { close(fd) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

#[cfg(not(unix))]
pub(crate) fn close<T>(_dropped: T) -> io::Result<()> {
    Ok(())
}
