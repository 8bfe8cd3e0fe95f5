//! `Using` and `using`. The fault matrix is in `engine/fault_injection.rs`.

use std::io::{self, Write};

use dispose_core::testing::{FakeEvent, FakeLog, capture_reports};
use dispose_core::{Using, prelude::*, using};

use super::scoped::{NOT_COMMITTED, poisoned_batch};
use crate::support::{Bomb, DISK_FULL, DISK_FULL_KIND, doomed_writer, reports};

#[test]
fn close_returns_the_failure_and_a_drop_reports_it() {
    assert_eq!(Using::close(Using::new(doomed_writer())).unwrap_err().to_string(), DISK_FULL);
    let reported = reports(|| drop(Using::new(doomed_writer())));
    assert_eq!(reported, [format!("{DISK_FULL} (in `BufWriter<File>`)")]);
}

#[test]
fn what_the_release_fn_returns_is_released_too() {
    let log = FakeLog::new();
    let mut guard = Using::with(vec![log.fake("a")], |mut list| list.remove(1));
    guard.push(log.fake("b").failing());
    assert_eq!(Using::close(guard).unwrap_err().to_string(), "b failed");
    assert_eq!(log.released(), ["b"]);
}

#[test]
fn keep_hands_the_value_back_unreleased() {
    let log = FakeLog::new();
    let kept = Using::keep(Using::new(log.fake("a")));
    assert_eq!((kept.name(), log.events()), ("a", vec![]));
}

#[test]
fn a_release_fn_that_panics_as_it_is_dropped_does_not_cost_the_kept_value() {
    let (log, bomb) = (FakeLog::new(), Bomb);
    let guard = Using::with(log.fake("a"), move |_| drop(bomb));
    let (kept, reported) = capture_reports(|| Using::keep(guard));
    assert_eq!((kept.name(), reported.len()), ("a", 1));
}

#[test]
fn using_gives_the_bodys_value_after_the_release() {
    let log = FakeLog::new();
    let length = using(log.fake("four"), |fake| Ok::<_, DisposeError>(fake.name().len()));
    assert_eq!((length.unwrap(), log.events()), (4, vec![("four".into(), FakeEvent::Released)]));
}

#[test]
fn a_failed_release_is_the_error_of_using() {
    let error = using(doomed_writer(), |out| out.write_all(b"more")).unwrap_err();
    assert_eq!(error.kind(), DISK_FULL_KIND);
}

#[test]
fn if_both_fail_the_bodys_error_is_returned_and_the_other_reported() {
    let body = |_: &mut _| Err::<(), _>(io::Error::other("the body"));
    let (result, reported) = capture_reports(|| using(doomed_writer(), body));
    assert_eq!(result.unwrap_err().to_string(), "the body");
    assert_eq!(reported.iter().map(|it| it.error().to_string()).collect::<Vec<_>>(), [DISK_FULL]);
}

#[test]
fn a_rollback_is_an_error_for_a_caller_who_asks_for_success() {
    let (log, expected) = (FakeLog::new(), format!("Batch.0: {NOT_COMMITTED}"));
    assert_eq!(Using::close(Using::new(poisoned_batch(&log))).unwrap_err().to_string(), expected);
    let result = using(poisoned_batch(&log), |_| io::Result::Ok(()));
    assert_eq!(result.unwrap_err().to_string(), expected);
    assert_eq!(reports(|| drop(Using::new(poisoned_batch(&log)))), [""; 0]);
    assert_eq!(log.released(), [""; 0]);
}
