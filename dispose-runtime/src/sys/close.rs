//! A `close` whose result is checked.

use std::io;

#[cfg(unix)]
#[allow(unsafe_code)]
pub(crate) fn close(descriptor: impl Into<std::os::fd::OwnedFd>) -> io::Result<()> {
    use std::os::fd::IntoRawFd;

    let fd = descriptor.into().into_raw_fd();
    // SAFETY: `into_raw_fd` handed over an open descriptor, which is never used again. The call is
    // not retried after `EINTR`, because the descriptor is already free and another thread may have
    // reused it.
    match unsafe { libc::close(fd) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

#[cfg(windows)]
#[allow(unsafe_code)]
pub(crate) fn close(handle: impl Into<std::os::windows::io::OwnedHandle>) -> io::Result<()> {
    use std::os::windows::io::{IntoRawHandle, RawHandle};

    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn CloseHandle(handle: RawHandle) -> i32;
    }

    // SAFETY: `into_raw_handle` handed over an open handle, which is never used again.
    match unsafe { CloseHandle(handle.into().into_raw_handle()) } {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

/// Sockets need their own function, because `CloseHandle` would leak Winsock's state.
#[cfg(windows)]
#[allow(unsafe_code)]
pub(crate) fn close_socket(socket: impl Into<std::os::windows::io::OwnedSocket>) -> io::Result<()> {
    use std::os::windows::io::IntoRawSocket;

    #[link(name = "ws2_32")]
    unsafe extern "system" {
        fn closesocket(socket: usize) -> i32;
        safe fn WSAGetLastError() -> i32;
    }

    // SAFETY: `into_raw_socket` handed over an open socket, which is never used again.
    match unsafe { closesocket(socket.into().into_raw_socket() as usize) } {
        0 => Ok(()),
        _ => Err(io::Error::from_raw_os_error(WSAGetLastError())),
    }
}

#[cfg(not(windows))]
pub(crate) use self::close as close_socket;

#[cfg(not(any(unix, windows)))]
pub(crate) fn close<T>(_dropped: T) -> io::Result<()> {
    Ok(())
}
