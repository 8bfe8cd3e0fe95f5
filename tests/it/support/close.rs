//! A `close` that fails on request, as it can on a network file system.
//!
//! Defining `close` here overrides the C library's for the whole test binary.

use std::cell::Cell;
use std::os::fd::AsRawFd;

use libc::c_int;

thread_local! {
    /// The descriptor, the error to give for it, and how often it has been closed.
    static WATCHED: Cell<(c_int, c_int, usize)> = const { Cell::new((-1, 0, 0)) };
}

/// Makes this thread's next `close` of the descriptor fail with `errno`, after closing it.
pub fn fail_close(descriptor: &impl AsRawFd, errno: c_int) {
    WATCHED.set((descriptor.as_raw_fd(), errno, 0));
}

/// Returns how many times this thread has closed the descriptor since `fail_close`.
pub fn closes() -> usize {
    WATCHED.get().2
}

#[unsafe(no_mangle)]
extern "C" fn close(fd: c_int) -> c_int {
    // SAFETY: this is the call that the C library's `close` would make.
    let result = unsafe { libc::syscall(libc::SYS_close, fd) } as c_int;
    let (watched, errno, count) = WATCHED.get();
    if fd != watched {
        return result;
    }
    WATCHED.set((watched, errno, count + 1));
    if count > 0 {
        return result;
    }
    // SAFETY: the pointer is to this thread's `errno`.
    unsafe { *libc::__errno_location() = errno };
    -1
}
