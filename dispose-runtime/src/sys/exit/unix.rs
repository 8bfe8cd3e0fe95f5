//! Unix signals. A handler may only make async-signal-safe calls, so ours records the signal and
//! wakes a thread through a pipe, and that thread runs the cleanup.

use core::ffi::c_int;
use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::{AtomicBool, AtomicI32, AtomicU32};
use core::{mem, ptr};
use std::io::{self, Read};
use std::os::fd::IntoRawFd;
use std::sync::{Mutex, PoisonError};
use std::{process, thread};

use libc::{SIG_BLOCK, SIG_SETMASK, SIG_UNBLOCK, SIGHUP, SIGINT, SIGTERM, sigset_t};

use super::second_signal::{self, DUPLICATE_WINDOW};

const SIGNALS: [c_int; 3] = [SIGINT, SIGTERM, SIGHUP];

/// Which of [`SIGNALS`] have our handler.
static IS_HANDLED: [AtomicBool; 3] = [const { AtomicBool::new(false) }; 3];
/// The process in which the thread runs. A forked child has the handlers, but not the thread.
static HANDLER_PID: AtomicU32 = AtomicU32::new(0);
/// The end of the pipe that wakes the thread. It is never closed.
static WAKE_FD: AtomicI32 = AtomicI32::new(-1);
/// The first signal, or zero.
static CAUGHT: AtomicI32 = AtomicI32::new(0);
static CAUGHT_CTRL_C: AtomicBool = AtomicBool::new(false);

/// On the first signal, runs `clean_up` on a thread and then dies. Further calls add nothing.
pub(crate) fn on_signal(clean_up: fn()) -> io::Result<()> {
    static INSTALLING: Mutex<()> = Mutex::new(());

    let _installing = INSTALLING.lock().unwrap_or_else(PoisonError::into_inner);
    if HANDLER_PID.load(SeqCst) != process::id() {
        start_thread(clean_up)?;
        CAUGHT.store(0, SeqCst);
        CAUGHT_CTRL_C.store(false, SeqCst);
        second_signal::reset();
        HANDLER_PID.store(process::id(), SeqCst);
    }
    // The registry installs its handler before it stores our action, and drops a signal that comes
    // in between. While the signal is blocked, it stays pending instead.
    let mask = change_mask(SIG_BLOCK, &set_of(SIGNALS));
    let installed = install_handlers();
    change_mask(SIG_SETMASK, &mask);
    installed
}

fn install_handlers() -> io::Result<()> {
    for (signal, is_handled) in SIGNALS.into_iter().zip(&IS_HANDLED) {
        if !is_handled.load(SeqCst) && !is_ignored(signal) {
            // SAFETY: `handle` uses only atomics and calls that POSIX allows in a handler, and
            // does not panic. The registry keeps `errno`, and the handlers of other crates.
            unsafe { signal_hook_registry::register_sigaction(signal, handle) }?;
            is_handled.store(true, SeqCst);
        }
    }
    Ok(())
}

/// The thread blocks the signals until it is woken. In a program with one thread, the handler
/// therefore runs on that thread, before it can see any effect of the signal on another process.
fn start_thread(clean_up: fn()) -> io::Result<()> {
    let (mut woken, wake) = io::pipe()?;
    let mask = change_mask(SIG_BLOCK, &set_of(SIGNALS));
    let started = thread::Builder::new().name("dispose-signals".into()).spawn(move || {
        if woken.read_exact(&mut [0]).is_ok() {
            // A process that a release starts would inherit the mask.
            change_mask(SIG_SETMASK, &mask);
            thread::sleep(DUPLICATE_WINDOW);
            clean_up();
            die_if_signalled();
        }
    });
    change_mask(SIG_SETMASK, &mask);
    started.map(|_| WAKE_FD.store(wake.into_raw_fd(), SeqCst))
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
    // SAFETY: `getpid` takes no pointers. Unlike `process::id`, it is documented as signal-safe.
    if HANDLER_PID.load(SeqCst) != unsafe { libc::getpid() }.cast_unsigned() {
        die(signal);
    }
    CAUGHT_CTRL_C.fetch_or(second_signal::is_ctrl_c(info), SeqCst);
    let is_first = CAUGHT.compare_exchange(0, signal, SeqCst, SeqCst).is_ok();
    if second_signal::record(info) {
        die(signal);
    }
    // SAFETY: the byte outlives the call. It is the pipe's first, so this cannot block.
    if is_first && unsafe { libc::write(WAKE_FD.load(SeqCst), [0_u8].as_ptr().cast(), 1) } != 1 {
        die(signal);
    }
}

/// Returns the signal that is ending the process, if there is one.
///
/// A signal counts even while it is pending. The thread that is to run the handler may not have
/// been scheduled yet, whereas without a handler the signal would have stopped every thread. That
/// leaves one gap: another thread has been handed the signal, but has not reached the handler.
fn ending_signal() -> Option<c_int> {
    if HANDLER_PID.load(SeqCst) != process::id() {
        return None;
    }
    // `sigpending` shows only the signals that the calling thread blocks.
    let (mask, mut pending) = (change_mask(SIG_BLOCK, &set_of(SIGNALS)), set_of([]));
    // SAFETY: the set is initialised, and outlives the call.
    unsafe { libc::sigpending(&mut pending) };
    change_mask(SIG_SETMASK, &mask);
    // A signal that the program itself blocks may never be delivered.
    let pending = SIGNALS.into_iter().zip(&IS_HANDLED).find_map(|(signal, is_handled)| {
        (is_handled.load(SeqCst) && contains(&pending, signal) && !contains(&mask, signal))
            .then_some(signal)
    });
    // This is read last, because a signal that is no longer pending has gone to the handler.
    Some(CAUGHT.load(SeqCst)).filter(|&signal| signal != 0).or(pending)
}

#[inline(never)]
pub(crate) fn is_signalled() -> bool {
    ending_signal().is_some()
}

/// Returns whether Ctrl-C was typed at the terminal, which signals our whole process group.
pub(crate) fn caught_ctrl_c() -> bool {
    is_signalled() && CAUGHT_CTRL_C.load(SeqCst)
}

/// Ends the process by the signal that it has caught, if it has caught one.
pub(crate) fn die_if_signalled() {
    if let Some(signal) = ending_signal() {
        die(signal);
    }
}

fn die(signal: c_int) -> ! {
    // SAFETY: these take no pointers, and POSIX allows each of them in a handler.
    unsafe {
        libc::signal(signal, libc::SIG_DFL);
        change_mask(SIG_UNBLOCK, &set_of([signal]));
        libc::raise(signal);
        // Process 1 outlives a signal that it does not handle.
        libc::_exit(128 + signal)
    }
}

fn set_of<const N: usize>(signals: [c_int; N]) -> sigset_t {
    // SAFETY: zeros are a valid `sigset_t`, and it outlives the calls.
    unsafe {
        let mut set = mem::zeroed();
        libc::sigemptyset(&mut set);
        for signal in signals {
            libc::sigaddset(&mut set, signal);
        }
        set
    }
}

fn contains(set: &sigset_t, signal: c_int) -> bool {
    // SAFETY: the set is initialised, and is only read.
    unsafe { libc::sigismember(set, signal) == 1 }
}

/// Changes this thread's signal mask, and returns the previous one.
fn change_mask(how: c_int, set: &sigset_t) -> sigset_t {
    let mut previous = set_of([]);
    // SAFETY: both sets are initialised, and outlive the call.
    unsafe { libc::pthread_sigmask(how, set, &mut previous) };
    previous
}

/// Tells threads apart even after their thread-locals have gone.
pub(crate) fn current_thread_id() -> usize {
    // SAFETY: it takes nothing, and cannot fail.
    unsafe { libc::pthread_self() as usize }
}

pub(crate) fn can_start_threads() -> bool {
    true
}
