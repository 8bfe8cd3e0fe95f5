//! A shared library, which `it/exit_posix.rs` builds and the scene `unloads` loads.

/// Leaves a value to the end of the process.
#[unsafe(no_mangle)]
pub extern "C" fn make_value() {
    std::mem::forget(dispose_core::AtExit::with((), |()| println!("released")));
}
