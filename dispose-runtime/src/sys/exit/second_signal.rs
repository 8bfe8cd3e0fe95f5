//! Telling a deliberate second signal, which cuts the cleanup short, from the rest of one request.
//!
//! One request to stop often arrives as several signals. `timeout` signals its child and then its
//! group, systemd can follow `SIGTERM` with `SIGHUP`, a closing terminal is announced by the shell
//! and by the kernel, and a parent passes on a signal that its whole group has had. Signals that
//! are pending together are delivered in no particular order, so `SIGHUP` is counted apart from the
//! other two. Everything here runs in a signal handler.

use core::mem;
use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::{AtomicI32, AtomicU32};
use core::time::Duration;

use libc::{SIGHUP, SIGINT, pid_t, siginfo_t};

/// For this long, a signal may be a duplicate of the first. The cleanup starts only afterwards, so
/// whoever has seen it start can cut it short.
pub(super) const DUPLICATE_WINDOW: Duration = Duration::from_millis(25);

/// The sender of a signal that a terminal has generated.
const KERNEL: pid_t = -1;

static FIRST_HANGUP: First = First::new();
static FIRST_OTHER: First = First::new();

struct First {
    signal: AtomicI32,
    sender: AtomicI32,
    /// The time from [`now`]. It is stored last, and is zero until then.
    time: AtomicU32,
}

impl First {
    const fn new() -> Self {
        Self { signal: AtomicI32::new(0), sender: AtomicI32::new(0), time: AtomicU32::new(0) }
    }
}

/// Forgets the signals that were caught before a `fork`.
pub(super) fn reset() {
    for first in [&FIRST_HANGUP, &FIRST_OTHER] {
        first.time.store(0, SeqCst);
        first.signal.store(0, SeqCst);
    }
}

/// Records a signal, and returns whether it is a deliberate second one.
pub(super) fn record(info: &siginfo_t) -> bool {
    let (signal, sender) = (info.si_signo, sender(info));
    let first = if signal == SIGHUP { &FIRST_HANGUP } else { &FIRST_OTHER };
    let Err(first_signal) = first.signal.compare_exchange(0, signal, SeqCst, SeqCst) else {
        first.sender.store(sender, SeqCst);
        first.time.store(now().max(1), SeqCst);
        return false;
    };
    let time = first.time.load(SeqCst);
    if time == 0 {
        // The handler of the first signal is still running.
        return false;
    }
    // A sender outside the container has the PID 0, which like the kernel matches nobody.
    let is_same_sender = sender > 0 && sender == first.sender.load(SeqCst);
    if u128::from(now().wrapping_sub(time)) < DUPLICATE_WINDOW.as_millis() {
        is_same_sender && signal != first_signal
    } else {
        is_same_sender || is_ctrl_c(info)
    }
}

pub(super) fn is_ctrl_c(info: &siginfo_t) -> bool {
    info.si_signo == SIGINT && sender(info) == KERNEL
}

fn sender(info: &siginfo_t) -> pid_t {
    // SAFETY: the field is a plain integer, in a structure that the system has filled in.
    let pid = unsafe { info.si_pid() };
    // Linux also gives the PID 0 for a sender outside the container.
    #[cfg(any(target_os = "linux", target_os = "android"))]
    let is_kernel = info.si_code == libc::SI_KERNEL;
    #[cfg(not(any(target_os = "linux", target_os = "android")))]
    let is_kernel = pid == 0;
    if is_kernel { KERNEL } else { pid }
}

/// The monotonic clock in milliseconds, which wraps around. `Instant` is not documented to be safe
/// in a signal handler, as `clock_gettime` is.
fn now() -> u32 {
    // SAFETY: zeros are a valid `timespec`, and it outlives the call.
    let time = unsafe {
        let mut time: libc::timespec = mem::zeroed();
        libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut time);
        time
    };
    (time.tv_sec as u32).wrapping_mul(1000).wrapping_add(time.tv_nsec as u32 / 1_000_000)
}
