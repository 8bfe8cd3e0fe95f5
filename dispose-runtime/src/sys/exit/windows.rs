//! The console calls its handler on a new thread. After a close or a shutdown it ends the process
//! once that returns, so the cleanup runs right there. After a key it runs on another thread, since
//! a console may hold back the second event for as long as the handler of the first is running.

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

/// On the first event, runs `clean_up` and then dies. Further calls add nothing.
pub(crate) fn on_signal(clean_up: fn()) -> io::Result<()> {
    let mut installed = CLEAN_UP.lock().unwrap_or_else(PoisonError::into_inner);
    // SAFETY: `handle` has the signature of a handler, and may run on any thread.
    if installed.is_none() && unsafe { SetConsoleCtrlHandler(Some(handle), 1) } == 0 {
        return Err(io::Error::last_os_error());
    }
    *installed = Some(clean_up);
    Ok(())
}

extern "system" fn handle(event: u32) -> i32 {
    // Not a log-off: only a service hears of one, and it is to run on.
    if !matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT | CTRL_CLOSE_EVENT | CTRL_SHUTDOWN_EVENT) {
        return 0;
    }
    let is_first = !CAUGHT.swap(true, SeqCst);
    let clean_up = *CLEAN_UP.lock().unwrap_or_else(PoisonError::into_inner);
    let end = move || {
        if let Some(clean_up) = clean_up.filter(|_| is_first) {
            clean_up();
        }
        die_if_signalled();
    };
    let may_return = is_first && matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT);
    if may_return && thread::Builder::new().spawn(end).is_ok() {
        return 1;
    }
    end();
    0
}

/// Ends the process with the status that Ctrl-C gives, if it has caught an event.
pub(crate) fn die_if_signalled() {
    if CAUGHT.load(SeqCst) {
        // SAFETY: the handle stands for this process, and needs no closing.
        unsafe { TerminateProcess(GetCurrentProcess(), STATUS_CONTROL_C_EXIT.cast_unsigned()) };
    }
}

/// Tells threads apart even after their thread-locals have gone.
pub(crate) fn current_thread_id() -> usize {
    // SAFETY: it takes nothing, and cannot fail.
    unsafe { GetCurrentThreadId() as usize }
}

/// Not within `ExitProcess`, from which some C libraries call their hooks: it has ended the other
/// threads, whatever locks they held, and lets no new one run.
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
