//! A monotonic clock that runs only while every thread of the program is asleep.
//!
//! On that clock a release that hangs uses up its time, but one that waits for a processor does
//! not, so a busy machine cannot change what a scene prints. It does not suit a scene that spins,
//! or that waits on a condition variable with a timeout, which the kernel measures in real time.
//!
//! Defining `clock_gettime` here overrides the C library's for the whole program.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;
use std::{fs, thread};

use libc::{CLOCK_MONOTONIC, c_int, clockid_t, timespec};

const TICK: Duration = Duration::from_millis(2);

/// In nanoseconds, or zero while the real clock is in use.
static NOW: AtomicU64 = AtomicU64::new(0);

/// Call this before anything has read the time.
pub fn count_only_idle_time() {
    NOW.store(1, SeqCst);
    thread::spawn(|| {
        loop {
            thread::sleep(TICK);
            // The one that is awake is this thread.
            if threads_awake() == 1 {
                NOW.fetch_add(TICK.as_nanos() as u64, SeqCst);
            }
        }
    });
}

fn threads_awake() -> usize {
    let threads = fs::read_dir("/proc/self/task").expect("Linux has `/proc`").flatten();
    let statuses = threads.flat_map(|thread| fs::read_to_string(thread.path().join("stat")));
    statuses.filter(|status| !status.contains(") S ")).count()
}

#[unsafe(no_mangle)]
extern "C" fn clock_gettime(clock: clockid_t, out: &mut timespec) -> c_int {
    if clock == CLOCK_MONOTONIC && NOW.load(SeqCst) != 0 {
        // Readings must differ, or a loop that waits for its deadline to pass would spin on it.
        let now = Duration::from_nanos(NOW.fetch_add(1, SeqCst));
        *out = timespec { tv_sec: now.as_secs() as _, tv_nsec: now.subsec_nanos().into() };
        return 0;
    }
    // SAFETY: this is the system call that the C library's `clock_gettime` implements.
    unsafe { libc::syscall(libc::SYS_clock_gettime, clock, out as *mut timespec) as c_int }
}
