//! Files, sockets and pipes, whose `close` can fail.

use std::{fs, io, net, process};

use crate::engine::traits::Release;
use crate::failure::error::DisposeError;
use crate::sys::close::{close, close_socket};

macro_rules! release_by {
    ($close:ident: $($type:ty),* $(,)?) => {$(
        /// Closes it and checks the result, without `fsync`. On targets other than Unix and Windows
        /// it is only dropped.
        impl Release for $type {
            #[inline]
            fn release(self) -> Result<(), DisposeError> {
                Ok($close(self)?)
            }
        }
    )*};
}

release_by! {
    close:
    fs::File,
    io::PipeReader,
    io::PipeWriter,
    process::ChildStderr,
    process::ChildStdin,
    process::ChildStdout,
}

release_by!(close_socket: net::TcpListener, net::TcpStream, net::UdpSocket);

#[cfg(unix)]
release_by! {
    close:
    std::os::fd::OwnedFd,
    std::os::unix::net::UnixDatagram,
    std::os::unix::net::UnixListener,
    std::os::unix::net::UnixStream,
}

#[cfg(windows)]
release_by!(close: std::os::windows::io::OwnedHandle);
#[cfg(windows)]
release_by!(close_socket: std::os::windows::io::OwnedSocket);
