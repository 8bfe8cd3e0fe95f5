//! The reporter is process-wide, so each of these tests has a process of its own.

#[cfg(target_os = "linux")]
use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::{Mutex, mpsc};
use std::thread;

use dispose_core::testing::{Fake, FakeLog};
use dispose_core::{ReportKind, prelude::*, set_reporter};

use crate::support::cargo::text;
use crate::support::child::{in_child, is_rerun, output_of, rerun};
use crate::support::{catch, panic_quietly};

#[derive(Disposable)]
struct Owner(#[owned] Vec<Fake>, DisposeFlag);

fn failing(name: &str, count: usize) -> Owner {
    Owner((0..count).map(|_| FakeLog::new().fake(name).failing()).collect(), DisposeFlag::new())
}

#[test]
fn the_default_reporter_prints_ten_failures_and_a_count() {
    let stderr = in_child(|| drop(failing("x", 1000)));
    let lines: Vec<_> = stderr.lines().collect();
    assert_eq!(lines[0], "dispose-core: Owner.0[999]: x failed");
    assert_eq!(lines[10..], ["dispose-core: and 990 more"]);
}

#[test]
fn a_reporter_gets_each_failure_on_the_thread_where_it_happened() {
    let stderr = in_child(|| {
        let (send, received) = mpsc::channel();
        set_reporter(move |report| {
            let what = (report.kind(), report.type_name(), report.error().failures().len());
            send.send((thread::current().id(), what)).unwrap();
        });
        let thread = thread::spawn(|| drop(failing("x", 12)));
        let expected =
            (thread.thread().id(), (ReportKind::Failed, "it::failure::reporter::Owner", 1));
        thread.join().unwrap();
        assert_eq!(received.try_iter().collect::<Vec<_>>(), [expected; 12]);
    });
    assert_eq!(stderr, "");
}

#[test]
fn a_report_that_makes_the_reporter_panic_goes_to_standard_error() {
    let stderr = in_child(|| {
        set_reporter(|_| panic_quietly("the reporter is broken"));
        let seen = catch(|| {
            let _owner = failing("x", 1);
            panic_quietly("first")
        });
        assert_eq!(seen.unwrap_err(), "first");
    });
    assert_eq!(stderr, "dispose-core: Owner.0[0]: x failed\n");
}

#[test]
fn a_reporter_that_drops_a_failing_owner_under_its_own_lock_ends() {
    static RECEIVED: Mutex<Vec<String>> = Mutex::new(Vec::new());

    let stderr = in_child(|| {
        set_reporter(|report| {
            let mut received = RECEIVED.lock().unwrap();
            received.push(report.to_string());
            drop(failing(&format!("round {}", received.len()), 1));
        });
        drop(failing("x", 1));
        assert_eq!(
            *RECEIVED.lock().unwrap(),
            ["Owner.0[0]: x failed", "Owner.0[0]: round 1 failed"]
        );
    });
    assert_eq!(stderr, "dispose-core: Owner.0[0]: round 2 failed\n");
}

#[test]
fn a_reporter_may_replace_itself_and_what_it_owned_is_reported() {
    let stderr = in_child(|| {
        let owned = failing("owned by the reporter", 1);
        set_reporter(move |report| {
            eprintln!("old, owning {}: {report}", owned.0.len());
            set_reporter(|report| eprintln!("new: {report}"));
        });
        drop(failing("x", 2));
    });
    let expected = [
        "old, owning 1: Owner.0[1]: x failed",
        "new: Owner.0[0]: x failed",
        "new: Owner.0[0]: owned by the reporter failed",
    ];
    assert_eq!(stderr.lines().collect::<Vec<_>>(), expected);
}

#[test]
fn a_test_captures_the_default_reporters_output() {
    let fail = || drop(failing("x", 1));
    if is_rerun() {
        return fail();
    }
    let output = output_of(rerun(&fail).arg("--show-output"));
    assert_eq!(text(&output.stderr), "");
    assert!(text(&output.stdout).contains("dispose-core: Owner.0[0]: x failed\n"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_standard_error_that_fails_causes_no_panic_not_even_a_caught_one() {
    in_child(|| {
        std::panic::set_hook(Box::new(|_| std::process::exit(1)));
        let broken_pipe = OwnedFd::from(std::io::pipe().unwrap().1);
        for stream in [broken_pipe, std::fs::File::create("/dev/full").unwrap().into()] {
            // SAFETY: both descriptors are open, and std allows its standard error to be replaced.
            assert_eq!(unsafe { libc::dup2(stream.as_raw_fd(), 2) }, 2);
            drop(failing("x", 1));
        }
    });
}
