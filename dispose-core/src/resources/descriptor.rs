//! Files, sockets and pipes, whose `close` can fail.

use std::{fs, io, net, process};

use crate::{DisposeError, Release};

#[cfg(unix)]
#[allow(unsafe_code)]
fn close(descriptor: impl Into<std::os::fd::OwnedFd>) -> io::Result<()> {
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
fn close<T>(_dropped: T) -> io::Result<()> {
    Ok(())
}

macro_rules! release_by_close {
    ($($type:ty),* $(,)?) => {$(
        /// Closes it and checks the result, without `fsync`. Off Unix, a plain drop.
        impl Release for $type {
            #[inline]
            fn release(self) -> Result<(), DisposeError> {
                Ok(close(self)?)
            }
        }
    )*};
}

release_by_close! {
    fs::File,
    io::PipeReader,
    io::PipeWriter,
    net::TcpListener,
    net::TcpStream,
    net::UdpSocket,
    process::ChildStderr,
    process::ChildStdin,
    process::ChildStdout,
}

#[cfg(unix)]
release_by_close! {
    std::os::fd::OwnedFd,
    std::os::unix::net::UnixDatagram,
    std::os::unix::net::UnixListener,
    std::os::unix::net::UnixStream,
}

#[cfg(windows)]
release_by_close!(std::os::windows::io::OwnedHandle, std::os::windows::io::OwnedSocket);
