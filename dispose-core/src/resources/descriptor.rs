//! Files, sockets and pipes, whose `close` can fail.

use std::{fs, io, net, process};

use crate::failure::error::DisposeError;
use crate::pass::traits::Release;
use crate::sys::close::close;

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
