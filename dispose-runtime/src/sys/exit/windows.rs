//! Windows console events.
//!
//! The system calls the handler on a new thread. After a close or shutdown event it ends the
//! process as soon as the handler returns, so the cleanup runs inside the handler. After Ctrl-C or
//! Ctrl-Break it runs on another thread, because a console may delay a second event until the first
//! handler has returned.

use core::mem;
use core::sync::atomic::AtomicBool;
use core::sync::atomic::Ordering::SeqCst;
use std::sync::{Mutex, PoisonError};
use std::{io, thread};

use windows_sys::Win32::Foundation::STATUS_CONTROL_C_EXIT;
use windows_sys::Win32::System::Console::{
    CTRL_BREAK_EVENT, CTRL_C_EVENT, CTRL_CLOSE_EVENT, CTRL_SHUTDOWN_EVENT, SetConsoleCtrlHandler,
};
use windows_sys::Win32::System::LibraryLoader::{GetModuleHandleA, GetProcAddress};
use windows_sys::Win32::System::Threading::{
    GetCurrentProcess, GetCurrentThreadId, TerminateProcess,
};

static CLEAN_UP: Mutex<Option<fn()>> = Mutex::new(None);
static CAUGHT: AtomicBool = AtomicBool::new(false);

/// Arranges for the first event to run `clean_up` and end the process. Further calls do nothing.
pub(crate) fn on_signal(clean_up: fn()) -> io::Result<()> {
    let mut installed = CLEAN_UP.lock().unwrap_or_else(PoisonError::into_inner);
    // SAFETY: `handle` has the signature of a handler, and may run on any thread. Whoever unloads
    // a library, which is unsafe to do, must not unload one that has installed a handler.
    if installed.is_none() && unsafe { SetConsoleCtrlHandler(Some(handle), 1) } == 0 {
        return Err(io::Error::last_os_error());
    }
    *installed = Some(clean_up);
    Ok(())
}

extern "system" fn handle(event: u32) -> i32 {
    // The logoff event is left out: only services receive it, and they should keep running.
    if !matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT | CTRL_CLOSE_EVENT | CTRL_SHUTDOWN_EVENT) {
        return 0;
    }
    let is_first = !CAUGHT.swap(true, SeqCst);
    let clean_up = *CLEAN_UP.lock().unwrap_or_else(PoisonError::into_inner);
    let is_key = matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT);
    let end = move || {
        // Only a key cuts the cleanup short. After any other event, this waits for it.
        if let Some(clean_up) = clean_up.filter(|_| is_first || !is_key) {
            clean_up();
        }
        die_if_signalled();
    };
    if is_first && is_key && thread::Builder::new().spawn(end).is_ok() {
        return 1;
    }
    end();
    0
}

pub(crate) fn is_signalled() -> bool {
    CAUGHT.load(SeqCst)
}

/// Ends the process with the status that Ctrl-C gives, if it has caught an event.
pub(crate) fn die_if_signalled() {
    if is_signalled() {
        // SAFETY: `GetCurrentProcess` returns a pseudo handle that is always valid.
        unsafe { TerminateProcess(GetCurrentProcess(), STATUS_CONTROL_C_EXIT.cast_unsigned()) };
    }
}

/// Returns an ID for this thread. Unlike `thread::current`, it works after thread-locals have been
/// destroyed.
pub(crate) fn current_thread_id() -> usize {
    // SAFETY: the function has no preconditions.
    unsafe { GetCurrentThreadId() as usize }
}

/// Returns `false` inside `ExitProcess`, from which some C libraries call their exit hooks. By then
/// the other threads have been killed, whatever locks they held, and no new thread can run.
pub(crate) fn can_start_threads() -> bool {
    type Found = unsafe extern "system" fn() -> isize;
    type Ask = unsafe extern "system" fn() -> u8;
    // SAFETY: both names end in a zero, ntdll is never unloaded, and `Ask` is the documented
    // signature. It is looked up because not every import library lists it.
    unsafe {
        let ntdll = GetModuleHandleA(c"ntdll.dll".as_ptr().cast());
        let found = GetProcAddress(ntdll, c"RtlDllShutdownInProgress".as_ptr().cast());
        found.is_none_or(|ask| mem::transmute::<Found, Ask>(ask)() == 0)
    }
}
