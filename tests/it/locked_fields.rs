//! An `#[owned]` field that is an `Arc` of a lock, while someone else holds that lock. The `model`
//! test covers locks that are free.

use std::io;
use std::pin::pin;
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::Duration;

use dispose_core::prelude::*;
use dispose_core::testing::{FakeLog, capture_reports};

use crate::commits::Keyed;
use crate::support::work::{Tx, Work};
use crate::support::{failures, finish, in_time, poll_times, reports};

#[derive(Disposable)]
struct Owner(#[owned] Arc<Mutex<Keyed>>, DisposeFlag);

#[derive(AsyncDisposable)]
struct AsyncOwner(#[owned(async)] Arc<tokio::sync::Mutex<Inner>>, DisposeFlag);

#[derive(AsyncDisposable)]
struct Inner(#[owned(on_success = Tx::commit, on_error = Tx::roll_back)] Slot<Tx>);

fn async_owner(log: &FakeLog) -> (AsyncOwner, Arc<tokio::sync::Mutex<Inner>>) {
    let shared = Arc::new(tokio::sync::Mutex::new(Inner(Tx::begin(log).into())));
    (AsyncOwner(Arc::clone(&shared), DisposeFlag::new()), shared)
}

#[test]
fn a_disposal_waits_for_the_lock_and_other_clones_then_find_the_value_disposed() {
    in_time(|| {
        let log = FakeLog::new();
        let shared = Arc::new(Mutex::new(Keyed::begin(&log)));
        let mut owner = Owner(Arc::clone(&shared), DisposeFlag::new());
        let (guard, (started, has_started)) = (shared.lock().unwrap(), mpsc::channel());
        let disposal = thread::spawn(move || started.send(()).map(|()| owner.dispose()));
        has_started.recv().unwrap();
        assert!(!guard.is_disposed());
        drop(guard);
        disposal.join().unwrap().unwrap().unwrap();
        assert!(shared.lock().unwrap().is_disposed());

        let (mut owner, shared) = async_owner(&log);
        let (guard, mut disposal) = (shared.try_lock().unwrap(), pin!(owner.dispose_async()));
        assert!(poll_times(1, &mut disposal).is_none());
        drop(guard);
        finish(disposal).unwrap();
        assert!(shared.try_lock().unwrap().is_disposed());
        assert_eq!(log.released(), ["commit", "commit"]);
    });
}

#[test]
fn the_wait_for_the_lock_ends_at_the_deadline_and_drop_does_not_wait_again() {
    in_time(|| {
        let log = FakeLog::new();
        let shared = Arc::new(Mutex::new(Keyed::begin(&log)));
        let (async_owner, async_shared) = async_owner(&log);
        let _guards = (shared.lock().unwrap(), async_shared.try_lock().unwrap());
        let results = [
            Owner(Arc::clone(&shared), DisposeFlag::new()).dispose_within(Duration::ZERO),
            finish({ async_owner }.dispose_async_within(Duration::ZERO)),
        ];
        for error in results.map(Result::unwrap_err) {
            assert!(error.to_string().contains("Owner.0: the wait for the lock"), "{error}");
            assert_eq!(io::Error::from(error).kind(), io::ErrorKind::TimedOut);
        }
        assert!(log.released().is_empty());
    });
}

#[test]
fn a_cancellation_during_the_wait_for_the_lock_is_a_failure() {
    let log = FakeLog::new();
    let (mut owner, shared) = async_owner(&log);
    let guard = shared.try_lock().unwrap();
    assert!(capture_reports(|| poll_times(1, owner.dispose_async())).0.is_none());
    drop(guard);
    let failures = failures(&finish(owner.dispose_async()).unwrap_err());
    assert!(failures[0].starts_with("AsyncOwner.0.0: `on_success` did not run"), "{failures:?}");
    assert_eq!(log.released(), ["rollback"]);
}

#[test]
fn the_drop_of_an_async_owner_reports_a_value_whose_lock_is_held() {
    let log = FakeLog::new();
    let (owner, shared) = async_owner(&log);
    let mut guard = shared.try_lock().unwrap();
    assert_eq!(
        reports(|| drop(owner)),
        ["`AsyncOwner` was dropped without `dispose_async`, which abandons AsyncOwner.0"]
    );
    finish(guard.dispose_async()).unwrap();
    assert_eq!(log.released(), ["commit"]);
}
