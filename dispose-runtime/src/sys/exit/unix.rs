//! Unix signals. A handler may only make async-signal-safe calls, so ours wakes a thread through a
//! pipe, and that thread runs the cleanup.

use core::ffi::c_int;
use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::{AtomicBool, AtomicI32, AtomicU32};
use core::time::Duration;
use core::{mem, ptr};
use std::io::{self, Read};
use std::os::fd::IntoRawFd;
use std::sync::{Mutex, PoisonError};
use std::{process, thread};

use libc::{SIGHUP, SIGINT, SIGTERM};

/// The process in which the thread runs. A forked child has the handlers, but not the thread.
static HANDLER_PID: AtomicU32 = AtomicU32::new(0);
/// The end of the pipe that wakes the thread. It is never closed.
static WAKE_FD: AtomicI32 = AtomicI32::new(-1);
/// The first signal, or zero.
static CAUGHT: AtomicI32 = AtomicI32::new(0);
/// Whether the first signal is so fresh that the same again is only its echo.
static IN_DUPLICATE_WINDOW: AtomicBool = AtomicBool::new(true);

/// `timeout` signals its child and then its group, and a wrapper may pass on a Ctrl-C that we have
/// had too. Cleanup begins only after this, so whoever has seen it begin can still cut it short.
const DUPLICATE_WINDOW: Duration = Duration::from_millis(25);

/// On the first signal, runs `clean_up` on a thread and then dies. Further calls add nothing.
pub(crate) fn on_signal(clean_up: fn()) -> io::Result<()> {
    static UNHANDLED: Mutex<[Option<c_int>; 3]> =
        Mutex::new([Some(SIGINT), Some(SIGTERM), Some(SIGHUP)]);

    let mut unhandled = UNHANDLED.lock().unwrap_or_else(PoisonError::into_inner);
    if HANDLER_PID.load(SeqCst) != process::id() {
        let (mut woken, wake) = io::pipe()?;
        thread::Builder::new().name("dispose-signals".into()).spawn(move || {
            if woken.read_exact(&mut [0]).is_ok() {
                thread::sleep(DUPLICATE_WINDOW);
                IN_DUPLICATE_WINDOW.store(false, SeqCst);
                clean_up();
                die_if_signalled();
            }
        })?;
        WAKE_FD.store(wake.into_raw_fd(), SeqCst);
        CAUGHT.store(0, SeqCst);
        IN_DUPLICATE_WINDOW.store(true, SeqCst);
        HANDLER_PID.store(process::id(), SeqCst);
    }
    for slot in &mut *unhandled {
        if let Some(signal) = slot.filter(|&signal| !is_ignored(signal)) {
            // SAFETY: `handle` uses only atomics and calls that POSIX allows in a handler, and
            // does not panic. The registry keeps `errno`, and the handlers of other crates.
            unsafe { signal_hook_registry::register_sigaction(signal, handle) }?;
            *slot = None;
        }
    }
    Ok(())
}

fn is_ignored(signal: c_int) -> bool {
    // SAFETY: zeros are a valid `sigaction`. With no new action, the call only fills in the old.
    unsafe {
        let mut old: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut old) == 0 && old.sa_sigaction == libc::SIG_IGN
    }
}

fn handle(info: &libc::siginfo_t) {
    let signal = info.si_signo;
    if HANDLER_PID.load(SeqCst) != process::id() {
        die(signal);
    }
    if CAUGHT.compare_exchange(0, signal, SeqCst, SeqCst).is_ok() {
        // SAFETY: the byte outlives the call. It is the pipe's first, so this cannot block.
        if unsafe { libc::write(WAKE_FD.load(SeqCst), [0_u8].as_ptr().cast(), 1) } != 1 {
            die(signal);
        }
        return;
    }
    let is_duplicate = IN_DUPLICATE_WINDOW.load(SeqCst) && CAUGHT.load(SeqCst) == signal;
    // A terminal that closes is told of by the shell, and later by the kernel, which is no process.
    // SAFETY: the field is a plain integer, in a structure that the system has filled in.
    let is_hang_up = signal == SIGHUP && unsafe { info.si_pid() } == 0;
    if !is_duplicate && !is_hang_up {
        die(signal);
    }
}

/// Ends the process by the signal that it has caught, if it has caught one.
pub(crate) fn die_if_signalled() {
    let signal = CAUGHT.load(SeqCst);
    if signal != 0 && HANDLER_PID.load(SeqCst) == process::id() {
        die(signal);
    }
}

fn die(signal: c_int) -> ! {
    // SAFETY: the set is initialised before it is read, and outlives the calls. POSIX allows
    // each of them in a handler.
    unsafe {
        let mut only: libc::sigset_t = mem::zeroed();
        libc::sigemptyset(&mut only);
        libc::sigaddset(&mut only, signal);
        libc::signal(signal, libc::SIG_DFL);
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &only, ptr::null_mut());
        libc::raise(signal);
        // Process 1 outlives a signal that it does not handle.
        libc::_exit(128 + signal)
    }
}

/// Tells threads apart even after their thread-locals have gone.
pub(crate) fn current_thread_id() -> usize {
    // SAFETY: it takes nothing, and cannot fail.
    unsafe { libc::pthread_self() as usize }
}

pub(crate) fn can_start_threads() -> bool {
    true
}
