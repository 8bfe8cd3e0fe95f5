//! Exit hooks and signal handlers: learning that the process is about to end, and ending it.
//!
//! Both platforms keep the same rules. The cleanup never runs inside a Unix signal handler or on a
//! thread of the program's own, and a process that has caught a signal ends with the status that
//! the signal would have given it.

#![allow(unsafe_code)]

#[cfg(any(target_family = "wasm", not(any(unix, windows))))]
compile_error!(
    "the feature `exit` of dispose-core needs Unix or Windows: \
     turn it on under `[target.'cfg(not(target_family = \"wasm\"))'.dependencies]`"
);

mod loader;
#[cfg_attr(not(windows), path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod platform;
#[cfg(unix)]
mod second_signal;

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::SeqCst;
use std::fs::File;
use std::{io, process};

pub(crate) use self::loader::prevent_unload;
#[cfg(unix)]
pub(crate) use self::platform::caught_ctrl_c;
pub(crate) use self::platform::{
    can_start_threads, current_thread_id, die_if_signalled, is_signalled, on_signal,
};

/// The PID of this process once it has started to exit, which a forked child can tell from its own.
static EXITING: AtomicU32 = AtomicU32::new(0);

pub(crate) fn mark_exiting() {
    EXITING.store(process::id(), SeqCst);
}

/// Returns whether the process has caught a signal, or has started to exit.
pub(crate) fn is_ending() -> bool {
    EXITING.load(SeqCst) == process::id() || is_signalled()
}

/// Returns a duplicate of standard error, which can be written without std's lock. Std does not
/// buffer that stream, so the output stays in order.
pub(crate) fn unlocked_stderr() -> io::Result<File> {
    #[cfg(unix)]
    let duplicate = std::os::fd::AsFd::as_fd(&io::stderr()).try_clone_to_owned();
    #[cfg(not(unix))]
    let duplicate = std::os::windows::io::AsHandle::as_handle(&io::stderr()).try_clone_to_owned();
    duplicate.map(File::from)
}

/// Registers `hook` to run when the process exits. Returns whether that succeeded.
pub(crate) fn on_exit(hook: extern "C" fn()) -> bool {
    #[cfg(unix)]
    use libc::atexit;
    #[cfg(not(unix))]
    unsafe extern "C" {
        fn atexit(hook: extern "C" fn()) -> core::ffi::c_int;
    }
    // SAFETY: `atexit` only stores the pointer. With glibc, `prevent_unload` keeps the code in
    // memory. Elsewhere that is the duty of whoever unloads a library, which is unsafe to do.
    unsafe { atexit(hook) == 0 }
}
