//! A clock that stands still until the test moves it, for the test's own thread.
//!
//! Defining the symbol here puts it in front of the C library's for the whole test binary.

use std::cell::Cell;
use std::time::Duration;

use libc::{c_int, clockid_t, timespec};

thread_local! {
    static STOPPED_AT: Cell<Option<Duration>> = const { Cell::new(None) };
    static READS: Cell<usize> = const { Cell::new(0) };
}

/// Stops this thread's clock, far ahead, so that no real timer is due before the test has ended.
pub fn stop() {
    // The library counts from its first limit, which must be a real time for the other threads.
    dispose_core::Disposable::dispose_within(&mut Some(()), Duration::ZERO).unwrap();
    let mut now = timespec { tv_sec: 0, tv_nsec: 0 };
    clock_gettime(libc::CLOCK_MONOTONIC, &mut now);
    STOPPED_AT.set(Some(Duration::from_secs(now.tv_sec as u64 + 86_400)));
}

pub fn advance(time: Duration) {
    STOPPED_AT.set(Some(STOPPED_AT.get().expect("the clock is stopped") + time));
}

/// How often this thread has read any clock.
pub fn reads() -> usize {
    READS.get()
}

#[unsafe(no_mangle)]
extern "C" fn clock_gettime(clock: clockid_t, out: &mut timespec) -> c_int {
    READS.set(READS.get() + 1);
    if let Some(now) = STOPPED_AT.get().filter(|_| clock == libc::CLOCK_MONOTONIC) {
        *out = timespec { tv_sec: now.as_secs() as _, tv_nsec: now.subsec_nanos().into() };
        return 0;
    }
    // SAFETY: this is the call that the C library's `clock_gettime` stands for.
    unsafe { libc::syscall(libc::SYS_clock_gettime, clock, out as *mut timespec) as c_int }
}
