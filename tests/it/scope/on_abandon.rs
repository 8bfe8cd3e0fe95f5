//! `on_abandon` on a `let`.

use std::future::pending;
use std::io;

use dispose_core::prelude::*;
use dispose_core::testing::{Fake, FakeEvent, FakeLog};

use crate::support::{finish, poll_times, reports};

/// Waits for ever if `waits`.
#[scoped]
async fn upload(fake: Fake, log: &FakeLog, waits: bool) -> io::Result<()> {
    #[owned]
    let _before = log.fake("before");
    #[owned(async, on_abandon = |fake: Fake| (log.fake("on_abandon"), fake).0)]
    let _upload = fake;
    #[owned]
    let _after = log.fake("after");
    if waits {
        pending::<()>().await;
    }
    Ok(())
}

#[test]
fn it_runs_in_its_turn_after_a_cancellation_and_nothing_is_reported() {
    let log = FakeLog::new();
    let reported = reports(|| assert!(poll_times(1, upload(log.fake("x"), &log, true)).is_none()));
    assert_eq!(reported, [""; 0]);
    assert_eq!(log.released(), ["after", "on_abandon", "before"]);
}

#[test]
fn it_does_not_run_if_the_release_is_awaited() {
    let log = FakeLog::new();
    finish(upload(log.fake("x").pausing(1), &log, false)).unwrap();
    assert_eq!(log.released(), ["after", "x", "before"]);
}

#[test]
fn it_does_not_run_once_the_release_has_started() {
    let log = FakeLog::new();
    let reported = reports(|| drop(poll_times(1, upload(log.fake("x").pausing(1), &log, false))));
    assert_eq!(reported, ["upload._upload: the release was cancelled before it had finished"]);
    assert_eq!(log.released(), ["after", "before"]);
}

#[test]
fn its_failure_is_reported_with_the_path_of_the_local() {
    #[scoped]
    async fn f(fake: Fake) -> io::Result<()> {
        #[owned(async, on_success = Fake::release_async, on_abandon = Fake::release)]
        let _x = fake;
        pending().await
    }

    let reported = reports(|| drop(poll_times(1, f(FakeLog::new().fake("x").failing()))));
    assert_eq!(reported, ["f._x: x failed (in `Fake`)"]);
}

#[test]
fn drop_says_that_a_plain_drop_is_fine() {
    #[scoped]
    async fn f(fake: Fake) -> io::Result<()> {
        #[owned(async, on_abandon = drop, timeout = std::time::Duration::from_secs(100))]
        let _x = fake;
        pending().await
    }

    let log = FakeLog::new();
    assert_eq!(reports(|| drop(poll_times(1, f(log.fake("x"))))), [""; 0]);
    assert_eq!(log.events(), [("x".into(), FakeEvent::Dropped)]);
}
