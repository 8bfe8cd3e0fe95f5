//! Platform-specific helpers for Windows. `linux.rs` defines the same names.

use std::fs::File;
use std::io::{self, ErrorKind, PipeWriter};
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::{env, fmt};

use windows_sys::Win32::Foundation::{ERROR_ACCESS_DENIED, WAIT_OBJECT_0};
use windows_sys::Win32::System::Threading::{
    OpenProcess, PROCESS_SYNCHRONIZE, WaitForSingleObject,
};

/// Avoids `File::create`, because Wine refuses to truncate this device.
pub fn null_device() -> File {
    File::options().write(true).open("NUL").unwrap()
}

pub const DISK_FULL: Message = Message(ERROR_ACCESS_DENIED);
pub const DISK_FULL_KIND: ErrorKind = ErrorKind::PermissionDenied;

/// The message of an OS error, which depends on the system's language.
#[derive(Debug)]
pub struct Message(u32);

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        io::Error::from_raw_os_error(self.0.cast_signed()).fmt(f)
    }
}

impl PartialEq<Message> for String {
    fn eq(&self, message: &Message) -> bool {
        let text = message.to_string();
        *self == text
    }
}

/// A file to which every write fails. Windows has no `/dev/full`, so this is opened read-only.
pub fn full_disk() -> File {
    File::open(env::current_exe().unwrap()).unwrap()
}

pub fn as_file(pipe: PipeWriter) -> File {
    OwnedHandle::from(pipe).into()
}

/// Whether the process has ended.
pub fn is_reaped(pid: u32) -> bool {
    // SAFETY: a handle that is not null is open, and ours to close.
    unsafe {
        let raw = OpenProcess(PROCESS_SYNCHRONIZE, 0, pid);
        let process = (!raw.is_null()).then(|| OwnedHandle::from_raw_handle(raw));
        process.is_none_or(|it| WaitForSingleObject(it.as_raw_handle(), 0) == WAIT_OBJECT_0)
    }
}
