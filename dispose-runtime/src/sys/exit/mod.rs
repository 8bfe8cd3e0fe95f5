//! Hearing that the process is about to end, and ending it.

#![allow(unsafe_code)]

#[cfg(any(target_family = "wasm", not(any(unix, windows))))]
compile_error!(
    "the feature `exit` of dispose-core needs Unix or Windows: \
     turn it on under `[target.'cfg(not(target_family = \"wasm\"))'.dependencies]`"
);

mod loader;
#[cfg_attr(not(windows), path = "posix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod platform;

pub(crate) use self::loader::stay_loaded;
pub(crate) use self::platform::{can_start_threads, die_if_signalled, on_signal, this_thread};

/// Has the C library call `hook` when the process exits. Tells whether it will.
pub(crate) fn on_exit(hook: extern "C" fn()) -> bool {
    // SAFETY: this is its signature in C, and it only keeps the pointer.
    unsafe extern "C" {
        safe fn atexit(hook: extern "C" fn()) -> core::ffi::c_int;
    }
    atexit(hook) == 0
}
