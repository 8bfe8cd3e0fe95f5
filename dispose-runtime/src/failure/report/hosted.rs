//! The reporter with `std`. It tolerates a reporter that panics or reports again, and works while
//! thread-locals are being destroyed.

use alloc::boxed::Box;
use alloc::format;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::cell::RefCell;
use core::fmt::{self, Display};
use core::mem::ManuallyDrop;
use std::sync::{PoisonError, RwLock};

use super::Reporter;
use crate::failure::error::MAX_DISPLAYED;
use crate::failure::report::Report;
use crate::failure::unwind;
#[cfg(feature = "exit")]
use crate::sys::exit;

static REPORTER: RwLock<Option<Arc<Reporter>>> = RwLock::new(None);

std::thread_local! {
    /// The reports that the reporter itself has caused. It is `Some` while this thread is in the
    /// reporter. It has no destructor, so it still works while other thread-locals are dropped.
    static QUEUED: ManuallyDrop<RefCell<Option<Vec<Report>>>> =
        const { ManuallyDrop::new(RefCell::new(None)) };
}

pub(super) fn set(reporter: Box<Reporter>) {
    let old = REPORTER.write().unwrap_or_else(PoisonError::into_inner).replace(reporter.into());
    // Drop it outside the lock, because values that it owns may report as they are dropped.
    drop(old);
}

pub(crate) fn deliver(mut reports: Vec<Report>) {
    // A reporter may hold a lock of its own, so it is never called from within itself.
    let queued = QUEUED.try_with(|queue| {
        queue.borrow_mut().as_mut().map(|queue| queue.append(&mut reports)).is_some()
    });
    if queued != Ok(true) {
        // Stop after two rounds, or a reporter that always causes a report would loop for ever.
        print_all(call_reporter(call_reporter(reports)));
    }
}

/// Captures this thread's reports, using the queue that defers the reporter's own.
#[cfg(feature = "testing")]
pub(crate) struct Capture {
    outer: Option<Vec<Report>>,
}

#[cfg(feature = "testing")]
impl Capture {
    pub(crate) fn after(earlier: Vec<Report>) -> Self {
        Self { outer: QUEUED.with(|queue| queue.replace(Some(earlier))) }
    }

    pub(crate) fn finish(self) -> Vec<Report> {
        QUEUED.with(|queue| queue.take()).unwrap_or_default()
    }
}

#[cfg(feature = "testing")]
impl Drop for Capture {
    fn drop(&mut self) {
        // Reports remain only if a panic skipped `finish`. They must still be delivered.
        if let Some(left) = QUEUED.with(|queue| queue.replace(self.outer.take())) {
            deliver(left);
        }
    }
}

/// Passes each report to the reporter, and returns any new reports that it caused.
fn call_reporter(reports: Vec<Report>) -> Vec<Report> {
    let _ = QUEUED.try_with(|queue| queue.replace(Some(Vec::new())));
    let mut undelivered = Vec::new();
    for report in reports {
        let reporter = REPORTER.read().unwrap_or_else(PoisonError::into_inner).clone();
        match reporter.as_ref().map(|reporter| unwind::catch(|| reporter(&report))) {
            Some(Ok(())) => unwind::drop_quietly(report),
            Some(Err(payload)) => {
                unwind::drop_quietly(payload);
                undelivered.push(report);
            }
            None => undelivered.push(report),
        }
        unwind::drop_quietly(reporter);
    }
    print_all(undelivered);
    QUEUED.try_with(|queue| queue.take()).ok().flatten().unwrap_or_default()
}

fn print_all(reports: Vec<Report>) {
    reports.iter().take(MAX_DISPLAYED).for_each(|report| print(&format_args!("{report:#}")));
    if let more @ 1.. = reports.len().saturating_sub(MAX_DISPLAYED) {
        print(&format_args!("and {more} more"));
    }
    reports.into_iter().for_each(unwind::drop_quietly);
}

/// Prints with `eprint!`, which is the only output that the test harness captures.
fn print(line: &dyn Display) {
    /// Hides a failed write from `eprint!`, which would panic.
    struct IgnoreErrors<'a>(&'a str);

    impl Display for IgnoreErrors<'_> {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str(self.0).or(Ok(()))
        }
    }

    // Format first, so that the line is a single write and no user code runs under the lock.
    let write = || {
        let line = format!("dispose-core: {line}\n");
        // The thread that holds the lock may be the one that is waiting for the cleanup at exit.
        #[cfg(feature = "exit")]
        if exit::is_ending()
            && let Ok(mut stderr) = exit::unlocked_stderr()
        {
            let _ = std::io::Write::write_all(&mut stderr, line.as_bytes());
            return;
        }
        std::eprint!("{}", IgnoreErrors(&line));
    };
    unwind::drop_quietly(unwind::catch(write));
}
