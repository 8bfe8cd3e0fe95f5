//! Recognises an `fsync` that failed only because the file is a pipe, a socket, a terminal or
//! another device. The same error from a regular file means that its data may be lost.

use std::fs::Metadata;
use std::io;

#[cfg(unix)]
pub(crate) fn nothing_to_sync<F>(error: &io::Error, _: &F, metadata: io::Result<Metadata>) -> bool {
    use io::ErrorKind::{InvalidInput, ReadOnlyFilesystem, Unsupported};
    use std::os::unix::fs::FileTypeExt;

    use libc::{EBADF, ENODEV, ENOTSUP, ENOTTY};

    // On Apple's systems std syncs with `fcntl`, which has other error codes.
    let apple = cfg!(target_vendor = "apple")
        && matches!(error.raw_os_error(), Some(EBADF | ENODEV | ENOTTY | ENOTSUP));
    (apple || matches!(error.kind(), InvalidInput | ReadOnlyFilesystem | Unsupported))
        && metadata
            .map(|metadata| metadata.file_type())
            .is_ok_and(|kind| kind.is_fifo() || kind.is_socket() || kind.is_char_device())
}

/// Asks for the file's type, because missing metadata can mean either a device or a regular file
/// that has become unreachable.
#[cfg(windows)]
#[allow(unsafe_code)]
pub(crate) fn nothing_to_sync(
    error: &io::Error,
    file: &impl std::os::windows::io::AsRawHandle,
    _: io::Result<Metadata>,
) -> bool {
    const FILE_TYPE_CHAR: u32 = 2;
    const FILE_TYPE_PIPE: u32 = 3;

    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn GetFileType(handle: std::os::windows::io::RawHandle) -> u32;
    }

    // `NUL` gives `ERROR_INVALID_FUNCTION`, or under Wine `ERROR_ACCESS_DENIED`; a console gives
    // `ERROR_INVALID_HANDLE`.
    let is_refused = matches!(error.raw_os_error(), Some(1 | 5 | 6));
    // SAFETY: the handle is open for as long as `file` is borrowed.
    is_refused
        && matches!(unsafe { GetFileType(file.as_raw_handle()) }, FILE_TYPE_CHAR | FILE_TYPE_PIPE)
}

#[cfg(not(any(unix, windows)))]
pub(crate) fn nothing_to_sync<F>(_: &io::Error, _: &F, _: io::Result<Metadata>) -> bool {
    false
}
