//! The row on tracing-appender.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Write};

use dispose_core::prelude::*;
use tracing_appender::non_blocking::{NonBlocking, WorkerGuard};

use crate::support::in_time;

thread_local! {
    /// Where this thread's reports go. The reporter is shared with the other tests.
    static LOG: RefCell<Option<NonBlocking>> = const { RefCell::new(None) };
}

/// Gives the guard of a new log to `program`, and returns the reports that reach the log.
fn logged(program: fn(WorkerGuard)) -> String {
    dispose_core::set_reporter(|report| match LOG.with_borrow(Clone::clone) {
        Some(mut log) => drop(log.write_all(report.to_string().as_bytes())),
        None => eprintln!("{report}"),
    });
    let (reader, writer) = io::pipe().unwrap();
    let (log, guard) = tracing_appender::non_blocking(writer);
    LOG.set(Some(log));
    program(guard);
    LOG.take();
    in_time(|| io::read_to_string(reader)).unwrap()
}

#[derive(Disposable)]
struct Service {
    #[owned(with = drop)]
    guard: Slot<Option<WorkerGuard>>,
    #[owned]
    socket: Slot<Result<(), &'static str>>,
}

#[test]
fn a_guard_in_a_plain_variable_keeps_the_reports() {
    let text = logged(|guard| {
        // row: "tracing_appender::non_blocking::WorkerGuard"
        let _guard = guard;
        drop(Service { guard: Slot::new(None), socket: Err("stuck").into() });
    });
    assert_eq!(text, "Service.socket: stuck");
}

#[test]
fn an_owned_guard_stops_the_logger_before_its_owner_reports() {
    let text = logged(|guard| {
        drop(Service { guard: Slot::new(Some(guard)), socket: Err("stuck").into() })
    });
    assert_eq!(text, "");
}

#[test]
fn the_worker_hides_failed_writes() {
    let (mut log, guard) = tracing_appender::non_blocking(File::create("/dev/full").unwrap());
    log.write_all(b"lost").and_then(|()| log.flush()).unwrap();
    drop(guard);
    assert_eq!(log.error_counter().dropped_lines(), 0);
}
