//! A mock monotonic clock for the current thread, which moves only when the test advances it.
//!
//! Defining `clock_gettime` here overrides the C library's for the whole test binary.

use std::cell::Cell;
use std::time::Duration;

use libc::{c_int, clockid_t, timespec};

thread_local! {
    static STOPPED_AT: Cell<Option<Duration>> = const { Cell::new(None) };
    static STEP: Cell<Duration> = const { Cell::new(Duration::ZERO) };
    static READS: Cell<usize> = const { Cell::new(0) };
}

/// Stops this thread's clock at a time far in the future, so that no real timer fires during the
/// test.
pub fn stop() {
    // The library measures time from its first timeout. That must be a real time, because other
    // threads use it too.
    dispose_core::Disposable::dispose_within(&mut Some(()), Duration::ZERO).unwrap();
    let mut now = timespec { tv_sec: 0, tv_nsec: 0 };
    clock_gettime(libc::CLOCK_MONOTONIC, &mut now);
    STOPPED_AT.set(Some(Duration::from_secs(now.tv_sec as u64 + 86_400)));
}

pub fn advance(time: Duration) {
    STOPPED_AT.set(Some(STOPPED_AT.get().expect("the clock is stopped") + time));
}

/// Makes this thread's clock jump each time that it is read, for code that waits in a loop.
pub fn advance_on_each_read(step: Duration) {
    stop();
    STEP.set(step);
}

/// Returns how many times this thread has read any clock.
pub fn reads() -> usize {
    READS.get()
}

#[unsafe(no_mangle)]
extern "C" fn clock_gettime(clock: clockid_t, out: &mut timespec) -> c_int {
    READS.set(READS.get() + 1);
    if let Some(now) = STOPPED_AT.get().filter(|_| clock == libc::CLOCK_MONOTONIC) {
        *out = timespec { tv_sec: now.as_secs() as _, tv_nsec: now.subsec_nanos().into() };
        STOPPED_AT.set(Some(now + STEP.get()));
        return 0;
    }
    // SAFETY: this is the system call that the C library's `clock_gettime` implements.
    unsafe { libc::syscall(libc::SYS_clock_gettime, clock, out as *mut timespec) as c_int }
}
