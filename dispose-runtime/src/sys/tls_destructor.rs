//! A workaround: detects whether this thread is running the destructor of a thread-local.
//!
//! A panic that leaves such a destructor aborts the process, and std cannot say whether one is
//! running. So this searches the stack for the function that calls them, which assumes that glibc
//! and std keep their private names. If they change, nothing is found and the process aborts as it
//! would in plain Rust. `tests/it/workarounds.rs` pins the assumption.

use std::backtrace::Backtrace;
use std::string::ToString;

/// Searches the symbol names of a backtrace. This is slow, and needs memory, stack space and a file
/// descriptor. Returns `false` if the frames have no names.
pub(crate) fn by_name() -> bool {
    const FRAMES: [&str; 5] = [
        "__call_tls_dtors",
        "thread_local::destructors",
        "thread_local::native::lazy::destroy",
        "thread_local::native::eager::destroy",
        "thread_local::os::destroy_value",
    ];
    let stack = Backtrace::force_capture().to_string();
    FRAMES.iter().any(|frame| stack.contains(frame))
}

/// Searches by address, which needs no more resources than a panic does. Returns `None` if that is
/// not possible on this target.
// 32-bit Arm has an unwinder of another design.
#[cfg(all(target_os = "linux", target_env = "gnu", not(target_arch = "arm"), not(miri)))]
#[allow(unsafe_code)]
pub(crate) fn by_address() -> Option<bool> {
    use core::ffi::{c_int, c_void};

    type Visit = unsafe extern "C" fn(frame: *mut c_void, search: *mut c_void) -> c_int;

    // `libc` does not declare the unwinder, but std always links it.
    unsafe extern "C" {
        fn _Unwind_Backtrace(visit: Visit, search: *mut c_void) -> c_int;
        fn _Unwind_GetRegionStart(frame: *mut c_void) -> usize;
    }

    struct Search {
        function: usize,
        found: bool,
    }

    unsafe extern "C" fn visit(frame: *mut c_void, search: *mut c_void) -> c_int {
        const URC_NO_REASON: c_int = 0;
        const URC_NORMAL_STOP: c_int = 4;
        // SAFETY: the unwinder passes a live frame, and the `Search` that it was given below,
        // which nothing else uses meanwhile.
        let (function, search) =
            unsafe { (_Unwind_GetRegionStart(frame), &mut *search.cast::<Search>()) };
        search.found = function == search.function;
        if search.found { URC_NORMAL_STOP } else { URC_NO_REASON }
    }

    // SAFETY: the name is a C string. The result is only compared, never called.
    let function = unsafe { libc::dlsym(libc::RTLD_DEFAULT, c"__call_tls_dtors".as_ptr()) };
    if function.is_null() {
        return None;
    }
    let mut search = Search { function: function.addr(), found: false };
    // SAFETY: `visit` does not unwind, and `search` outlives the call, which only reads the stack.
    unsafe { _Unwind_Backtrace(visit, (&raw mut search).cast()) };
    Some(search.found)
}

#[cfg(not(all(target_os = "linux", target_env = "gnu", not(target_arch = "arm"), not(miri))))]
pub(crate) fn by_address() -> Option<bool> {
    None
}
