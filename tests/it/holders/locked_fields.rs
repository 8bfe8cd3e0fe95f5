//! An `#[owned]` field that is an `Arc` of a lock, while someone else holds that lock.

use std::io;
use std::pin::pin;
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::Duration;

use dispose_core::prelude::*;
use dispose_core::testing::{FakeLog, capture_reports};

use crate::engine::commits::Keyed;
use crate::support::work::{Tx, Work};
use crate::support::{catch, failures, finish, in_time, poll_times, reports};

#[derive(Disposable)]
struct Owner(#[owned] Arc<Mutex<Keyed>>, DisposeFlag);

#[derive(AsyncDisposable)]
struct AsyncOwner(#[owned(async)] Arc<tokio::sync::Mutex<Inner>>, DisposeFlag);

#[derive(AsyncDisposable)]
struct Inner(#[owned(on_success = Tx::commit, on_error = Tx::roll_back)] Slot<Tx>);

fn owner(log: &FakeLog) -> (Owner, Arc<Mutex<Keyed>>) {
    let shared = Arc::new(Mutex::new(Keyed::begin(log)));
    (Owner(Arc::clone(&shared), DisposeFlag::new()), shared)
}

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

#[test]
fn a_repeated_disposal_releases_what_a_timeout_left_if_the_lock_is_free() {
    let log = FakeLog::new();
    let (mut owner, shared) = owner(&log);
    let (mut async_owner, async_shared) = async_owner(&log);
    let guards = (shared.lock().unwrap(), async_shared.try_lock().unwrap());
    owner.dispose_within(Duration::ZERO).unwrap_err();
    finish(async_owner.dispose_async_within(Duration::ZERO)).unwrap_err();
    drop(guards);

    owner.dispose().unwrap();
    finish(async_owner.dispose_async()).unwrap();
    assert_eq!(log.released(), ["commit", "commit"]);
}

#[test]
fn a_repeated_disposal_neither_waits_nor_fails_if_the_value_was_disposed() {
    in_time(|| {
        let log = FakeLog::new();
        let (mut owner, shared) = owner(&log);
        let (mut async_owner, async_shared) = async_owner(&log);
        owner.dispose().and(finish(async_owner.dispose_async())).unwrap();

        let _guards = (shared.lock().unwrap(), async_shared.try_lock().unwrap());
        owner.dispose().and(finish(async_owner.dispose_async())).unwrap();
        assert_eq!(reports(|| drop((owner, async_owner))), [""; 0]);
    });
}

#[test]
fn after_a_timeout_no_disposal_is_ok_until_the_value_has_been_disposed() {
    in_time(|| {
        let log = FakeLog::new();
        let (mut owner, shared) = owner(&log);
        let (mut async_owner, async_shared) = async_owner(&log);
        let lock = || (shared.lock().unwrap(), async_shared.try_lock().unwrap());

        let guards = lock();
        for _ in 0..2 {
            owner.dispose_within(Duration::ZERO).unwrap_err();
            finish(async_owner.dispose_async_within(Duration::ZERO)).unwrap_err();
        }
        for result in [owner.dispose(), finish(async_owner.dispose_async())] {
            let error = result.unwrap_err();
            assert!(error.to_string().contains("Owner.0: the lock is held"), "{error}");
            assert_eq!(io::Error::from(error).kind(), io::ErrorKind::TimedOut);
        }
        drop(guards);
        owner.dispose().and(finish(async_owner.dispose_async())).unwrap();
        assert_eq!(log.released(), ["commit", "commit"]);

        let _guards = lock();
        owner.dispose().and(finish(async_owner.dispose_async())).unwrap();
    });
}

#[derive(AsyncDisposable)]
#[dispose(on_drop = panic)]
struct AsyncFlagless(#[owned(async)] Arc<tokio::sync::Mutex<Inner>>, #[owned] Slot<()>);

#[test]
fn a_held_lock_does_not_make_an_async_owner_without_a_flag_live() {
    #[derive(AsyncDisposable)]
    struct Parent(#[owned(async)] AsyncFlagless, DisposeFlag);

    let shared = Arc::new(tokio::sync::Mutex::new(Inner(Slot::empty())));
    let mut parent = Parent(AsyncFlagless(Arc::clone(&shared), ().into()), DisposeFlag::new());
    finish(parent.dispose_async()).unwrap();
    let _guard = shared.try_lock().unwrap();
    assert_eq!(reports(|| drop(parent)), [""; 0]);
}

#[test]
fn a_held_lock_is_abandoned_if_another_field_shows_that_its_owner_is_live() {
    let shared = Arc::new(tokio::sync::Mutex::new(Inner(Slot::empty())));
    let owner = AsyncFlagless(Arc::clone(&shared), ().into());
    let _guard = shared.try_lock().unwrap();
    assert!(catch(|| drop(owner)).unwrap_err().ends_with("which abandons AsyncFlagless.0"));
}

#[test]
fn the_drop_of_an_owner_without_a_flag_looks_behind_a_held_lock_before_it_complains() {
    /// Says when the owner's `Drop` has started to ask whether it is disposed.
    struct Announcer(mpsc::Sender<()>);

    impl Disposable for Announcer {
        fn dispose(&mut self) -> Result<(), DisposeError> {
            Ok(())
        }
    }

    impl Guarded for Announcer {
        fn is_disposed(&self) -> bool {
            let _ = self.0.send(());
            true
        }
    }

    #[derive(Disposable)]
    #[dispose(on_drop = warn)]
    struct Flagless(#[owned] Announcer, #[owned] Arc<Mutex<Slot<()>>>, #[owned] Announcer);

    in_time(|| {
        // The lock may be free again before `Drop` tries it, so a fault shows in only some rounds.
        for is_live in [false, true].repeat(50) {
            let shared = Arc::new(Mutex::new(if is_live { Slot::new(()) } else { Slot::empty() }));
            let (asks, has_asked) = mpsc::channel();
            let owner = Flagless(Announcer(asks.clone()), Arc::clone(&shared), Announcer(asks));
            let guard = shared.lock().unwrap();
            let dropping = thread::spawn(|| reports(|| drop(owner)));
            has_asked.recv().unwrap();
            drop(guard);
            assert_eq!(dropping.join().unwrap().len(), usize::from(is_live));
        }
    });
}
