//! A close that fails on Windows.

use std::io::{self, BufReader, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::os::windows::io::{AsRawHandle, AsRawSocket, OwnedHandle, OwnedSocket};
use std::process::Stdio;

use dispose_core::{prelude::*, release};
use windows_sys::Win32::Foundation::{CloseHandle, ERROR_INVALID_HANDLE};
use windows_sys::Win32::Networking::WinSock::{WSAENOTSOCK, closesocket};

use crate::support::child::{in_child, program};
use crate::support::{DISK_FULL, doomed_writer, failures, is_reaped};

/// Only for a test that has a process to itself, and opens nothing until `value` has gone.
fn closed<T: AsRawHandle>(value: T) -> T {
    // SAFETY: nothing else can get the number meanwhile, so a second close only fails.
    assert_ne!(unsafe { CloseHandle(value.as_raw_handle()) }, 0);
    value
}

fn code(result: Result<(), DisposeError>) -> Option<i32> {
    result.unwrap_err().into_first::<io::Error>().unwrap().raw_os_error()
}

const INVALID_HANDLE: Option<i32> = Some(ERROR_INVALID_HANDLE.cast_signed());

#[test]
fn a_file_or_pipe_whose_handle_is_already_closed_is_an_error() {
    in_child(|| {
        let file = || tempfile::tempfile().unwrap();
        assert_eq!(code(closed(file()).release()), INVALID_HANDLE);
        assert_eq!(code(closed(OwnedHandle::from(file())).release()), INVALID_HANDLE);
        assert_eq!(code(BufReader::new(closed(file())).release()), INVALID_HANDLE);
        let (reader, writer) = io::pipe().unwrap();
        assert_eq!(code(closed(reader).release()), INVALID_HANDLE);
        assert_eq!(code(closed(writer).release()), INVALID_HANDLE);
    });
}

#[test]
fn a_socket_that_is_already_closed_is_an_error() {
    fn check(socket: impl AsRawSocket + Release) {
        // SAFETY: as in `closed`.
        assert_eq!(unsafe { closesocket(socket.as_raw_socket() as usize) }, 0);
        assert_eq!(code(socket.release()), Some(WSAENOTSOCK));
    }

    in_child(|| {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        check(TcpStream::connect(listener.local_addr().unwrap()).unwrap());
        check(listener);
        check(UdpSocket::bind("127.0.0.1:0").unwrap());
        check(OwnedSocket::from(UdpSocket::bind("127.0.0.1:0").unwrap()));
    });
}

#[test]
fn a_failed_flush_still_closes_the_file_and_both_failures_are_kept() {
    use windows_sys::Win32::Foundation::{HANDLE_FLAG_PROTECT_FROM_CLOSE, SetHandleInformation};

    let (writer, flag) = (doomed_writer(), HANDLE_FLAG_PROTECT_FROM_CLOSE);
    // SAFETY: the handle is open. It then stays so until the process ends.
    assert_ne!(unsafe { SetHandleInformation(writer.get_ref().as_raw_handle(), flag, flag) }, 0);
    let message = failures(&writer.release().unwrap_err());
    assert_eq!(message.len(), 2, "{message:?}");
    assert_eq!(message[0], DISK_FULL);
}

#[test]
fn a_failure_to_close_a_childs_input_is_delivered_and_the_child_is_still_waited_for() {
    in_child(|| {
        let mut child = program("cat").stdin(Stdio::piped()).spawn().unwrap();
        let pid = child.id();
        child.stdin = child.stdin.take().map(closed);
        assert_eq!(code(child.release()), INVALID_HANDLE);
        assert!(is_reaped(pid));
    });
}

#[test]
fn sync_has_nothing_to_do_on_the_null_device() {
    let mut writer = io::BufWriter::new(crate::support::null_device());
    writer.write_all(b"last").unwrap();
    release::sync(writer).unwrap();
}

#[test]
fn sync_fails_for_a_file_that_refuses_it_as_a_device_would() {
    in_child(|| {
        let error = release::sync(closed(tempfile::tempfile().unwrap())).unwrap_err();
        assert_eq!(error.failures().len(), 2, "the sync and the close: {error}");
    });
}
