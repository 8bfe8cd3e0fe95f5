//! Gets the signal that its argument names at the moment when that signal's handler is installed.
//!
//! Defining `sigaction` here overrides the C library's for the whole program.

#[cfg(target_os = "linux")]
mod linux {
    use std::sync::atomic::{AtomicI32, Ordering::SeqCst};

    use libc::c_int;

    pub static SIGNAL: AtomicI32 = AtomicI32::new(0);

    type Action = libc::sigaction;
    type Sigaction = unsafe extern "C" fn(c_int, *const Action, *mut Action) -> c_int;

    #[unsafe(no_mangle)]
    unsafe extern "C" fn sigaction(signal: c_int, new: *const Action, old: *mut Action) -> c_int {
        // SAFETY: the C library's function has this type, and gets the caller's own arguments.
        unsafe {
            let next = libc::dlsym(libc::RTLD_NEXT, c"sigaction".as_ptr());
            let result =
                std::mem::transmute::<*mut libc::c_void, Sigaction>(next)(signal, new, old);
            if !new.is_null() && SIGNAL.compare_exchange(signal, 0, SeqCst, SeqCst).is_ok() {
                libc::kill(libc::getpid(), signal);
            }
            result
        }
    }
}

fn main() {
    #[cfg(target_os = "linux")]
    {
        let signal = std::env::args().nth(1).and_then(|it| it.parse().ok()).expect("a signal");
        linux::SIGNAL.store(signal, std::sync::atomic::Ordering::SeqCst);
    }
    dispose_core::exit::handle_signals(std::time::Duration::from_secs(60)).expect("a handler");
}
