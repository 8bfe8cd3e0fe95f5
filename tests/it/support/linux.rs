//! Platform-specific helpers for Linux. `windows.rs` defines the same names.

use std::fs::File;
use std::io::{ErrorKind, PipeWriter};
use std::os::fd::OwnedFd;

pub fn null_device() -> File {
    File::create("/dev/null").unwrap()
}

pub const DISK_FULL: &str = "No space left on device (os error 28)";
pub const DISK_FULL_KIND: ErrorKind = ErrorKind::StorageFull;

/// A file to which every write fails.
pub fn full_disk() -> File {
    File::create("/dev/full").unwrap()
}

pub fn as_file(pipe: PipeWriter) -> File {
    OwnedFd::from(pipe).into()
}

/// Returns `true` if the process has exited and has been waited for.
pub fn is_reaped(pid: u32) -> bool {
    !std::path::Path::new(&format!("/proc/{pid}")).exists()
}

/// Returns the number of open descriptors. This is reliable only in a test that has its own
/// process.
pub fn open_descriptors() -> usize {
    std::fs::read_dir("/proc/self/fd").unwrap().count()
}
