//! If a caller asks for success and gets `Ok`, nothing that it owns has rolled back unnoticed.
//!
//! The `model` test checks this rule on random trees. These are the cases that programs meet, with
//! the messages that they get.

use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dispose_core::testing::{Fake, FakeLog, capture_reports};
use dispose_core::{
    AsyncDisposeStack, AtExit, DisposeStack, SafeHandle, exit, prelude::*, release,
};
use tokio::task::JoinSet;

use crate::engine::commits::Keyed;
use crate::support::child::in_child;
use crate::support::runtimes::{on_each_runtime, on_one_thread};
use crate::support::unwinding::while_unwinding;
use crate::support::work::{Tx, Work};
use crate::support::{PATIENCE, catch, failures, finish, panic_quietly, poll_times, reports};

#[derive(AsyncDisposable)]
struct Job<C: AsyncRelease + Send> {
    #[owned(on_success = Tx::commit, on_error = Tx::roll_back)]
    tx: Slot<Tx>,
    #[owned(async)]
    connection: Slot<C>,
    disposed: DisposeFlag,
}

fn job<C: AsyncRelease + Send>(log: &FakeLog, connection: C) -> Job<C> {
    Job { tx: Tx::begin(log).into(), connection: connection.into(), disposed: DisposeFlag::new() }
}

fn slow_connection() -> Fake {
    FakeLog::new().fake("connection").pausing(1)
}

#[derive(Disposable)]
struct Transfer<P: Release> {
    #[owned(on_success = Tx::commit, on_error = Tx::roll_back)]
    tx: Slot<Tx>,
    #[owned]
    part: Slot<P>,
}

fn transfer<P: Release>(log: &FakeLog, part: P) -> Transfer<P> {
    Transfer { tx: Tx::begin(log).into(), part: part.into() }
}

#[track_caller]
fn cancel(owner: &mut impl AsyncDisposable) {
    assert!(capture_reports(|| poll_times(1, owner.dispose_async())).0.is_none());
}

/// Asserts that `result` has one failure, for the `on_success` at `path`, which names `cause`.
#[track_caller]
fn assert_skipped(result: Result<(), DisposeError>, path: &str, cause: &str) {
    let failures = failures(&result.unwrap_err());
    let start = format!("{path}: `on_success` did not run, because ");
    assert!(
        matches!(&failures[..], [it] if it.starts_with(&start) && it.contains(cause)),
        "{failures:?}"
    );
}

fn panic_under<G>(guard: G) {
    let panicked = catch(|| {
        let _guard = guard;
        panic_quietly("half-way through an update")
    });
    assert!(panicked.is_err());
}

#[test]
fn the_retry_of_a_cancelled_disposal_returns_the_rollback_once() {
    let log = FakeLog::new();
    let mut owner = job(&log, slow_connection());
    cancel(&mut owner);
    assert_skipped(finish(owner.dispose_async()), "Job.tx", "cancelled");
    finish(owner.dispose_async()).unwrap();

    let mut stack = AsyncDisposeStack::begin(&log);
    stack.push_async(slow_connection()).unwrap();
    cancel(&mut stack);
    assert_skipped(finish(stack.dispose_async()), "AsyncDisposeStack[1]", "cancelled");
    finish(stack.dispose_async()).unwrap();
    assert_eq!(log.released(), ["rollback", "rollback"]);
}

#[test]
fn a_retry_with_nothing_to_commit_succeeds() {
    let mut stack = AsyncDisposeStack::new();
    stack.push_async(slow_connection()).and_then(|_| stack.push_async(slow_connection())).unwrap();
    cancel(&mut stack);
    finish(stack.dispose_async()).unwrap();
}

#[test]
fn a_parent_rolls_back_with_a_child_whose_disposal_was_cancelled() {
    let log = FakeLog::new();
    let mut parent = job(&log, job(&log, slow_connection()));
    cancel(&mut *parent.connection);
    assert_skipped(finish(parent.dispose_async()), "Job.connection.tx", "cancelled");
    assert_eq!(log.released(), ["rollback", "rollback"]);
}

#[test]
fn an_async_owner_that_is_refilled_after_its_disposal_commits() {
    let log = FakeLog::new();
    let mut owner = job(&log, slow_connection());
    finish(owner.dispose_async()).unwrap();
    owner.tx = Tx::begin(&log).into();
    finish(owner.dispose_async()).unwrap();
    assert_eq!(log.released(), ["commit", "commit"]);
}

#[test]
fn a_struct_with_a_flag_records_the_cancellation_of_the_enum_that_it_wraps() {
    #[derive(AsyncDisposable)]
    #[allow(deprecated, reason = "`Wrapper` is what the warning suggests")]
    enum State {
        Running(
            #[owned(on_success = Tx::commit, on_error = Tx::roll_back)] Slot<Tx>,
            #[owned(async)] JoinSet<()>,
        ),
    }

    #[derive(AsyncDisposable)]
    struct Wrapper(#[owned(async)] State, DisposeFlag);

    on_one_thread(async || {
        let (log, tasks) = (FakeLog::new(), JoinSet::from_iter([async {}]));
        let mut owner = Wrapper(State::Running(Tx::begin(&log).into(), tasks), DisposeFlag::new());
        cancel(&mut owner);
        assert_skipped(owner.dispose_async().await, "Wrapper.0.Running.0", "cancelled");
        assert_eq!(log.released(), ["rollback"]);
    });
}

#[test]
fn the_cancellation_of_one_owner_with_a_flag_does_not_affect_another_of_its_type() {
    let mut cancelled = job(&FakeLog::new(), slow_connection());
    cancel(&mut cancelled);
    reports(|| drop(cancelled));

    let log = FakeLog::new();
    let mut unrelated = job(&log, slow_connection());
    drop(Slot::take(&mut unrelated.connection));
    finish(unrelated.dispose_async()).unwrap();
    assert_eq!(log.released(), ["commit"]);
}

#[test]
fn a_panic_under_a_lease_rolls_back_the_shared_value_and_what_follows_it() {
    let log = FakeLog::new();
    let mut shared = transfer(&log, Arc::new(SafeHandle::new(Keyed::begin(&log))));
    panic_under(shared.part.acquire());
    assert_skipped(shared.dispose(), "Transfer.part.0", "panicked while it held a lease");

    let mut at_exit = transfer(&log, AtExit::new(Keyed::begin(&log)));
    panic_under(at_exit.part.acquire());
    assert_skipped(at_exit.dispose(), "Transfer.part.0", "panicked while it held a lease");
    assert_eq!(log.released(), ["rollback"; 4]);
}

#[test]
fn each_owner_of_a_handle_learns_that_another_has_rolled_it_back() {
    let (log, others) = (FakeLog::new(), FakeLog::new());
    let handle = Arc::new(SafeHandle::new(Keyed::begin(&log)));
    let owners = [(); 2].map(|()| transfer(&log, Arc::clone(&handle)));
    drop(transfer(&others, handle));
    for mut owner in owners {
        assert_skipped(owner.dispose(), "Transfer.part.0", "another owner released");
        owner.dispose().unwrap();
    }
    assert_eq!(log.released(), ["rollback"; 3]);
}

#[test]
fn the_owner_of_an_at_exit_learns_that_release_all_has_rolled_it_back() {
    in_child(|| {
        let log = FakeLog::new();
        let mut owner = transfer(&log, AtExit::new(Keyed::begin(&log)));
        exit::release_all().unwrap();
        assert_skipped(owner.dispose(), "Transfer.part.0", "`exit::release_all`");
        assert_eq!(log.released(), ["rollback"; 2]);
    });
}

#[test]
fn a_transaction_in_a_poisoned_lock_is_rolled_back() {
    let log = FakeLog::new();
    let mut owner = transfer(&log, Mutex::new(Keyed::begin(&log)));
    panic_under(owner.part.lock());
    assert_skipped(owner.dispose(), "Transfer.part.0", "a panic has poisoned the lock");
    assert_eq!(log.released(), ["rollback"; 2]);
}

#[test]
fn revoke_and_close_timeout_commit_when_the_last_lease_ends() {
    let closers: [fn(&SafeHandle<Keyed>); 2] =
        [SafeHandle::revoke, |handle| drop(handle.close_timeout(Duration::ZERO).unwrap_err())];
    for close in closers {
        let log = FakeLog::new();
        let handle = SafeHandle::new(Keyed::begin(&log));
        let lease = handle.acquire().unwrap();
        close(&handle);
        assert!(log.released().is_empty());
        drop(lease);
        assert_eq!(log.released(), ["commit"]);
        handle.close().unwrap();
    }
}

#[test]
fn a_rollback_is_an_error_if_the_panic_that_caused_it_can_only_be_reported() {
    let log = FakeLog::new();
    let mut owner = transfer(&log, log.fake("flush").panicking());
    let reported = reports(|| {
        let result = while_unwinding(|| owner.dispose_after(Ok(())));
        assert_skipped(result, "Transfer.tx", "an earlier release panicked");
    });
    assert_eq!(reported, ["Transfer.part: panicked: flush panicked"]);
    assert_eq!(log.released(), ["flush", "rollback"]);
}

#[test]
fn a_dispose_during_a_panic_learns_of_a_commit_that_another_owner_skipped_after_an_on_error() {
    let mut shared = DisposeStack::new();
    shared.on_success(|| ()).and_then(|()| shared.on_error(|| ())).unwrap();
    let mut other = Arc::new(SafeHandle::new(Mutex::new(shared)));
    let mut owner = DisposeStack::new();
    owner.push(Arc::clone(&other)).and_then(|_| owner.on_error(|| ())).unwrap();
    other.dispose_in_drop();
    assert_skipped(while_unwinding(|| owner.dispose()), "DisposeStack[0][0]", "panicking");
}

fn work(succeeds: bool) -> io::Result<u8> {
    if succeeds { Ok(7) } else { Err(io::Error::other("the server failed")) }
}

#[test]
fn dispose_after_within_takes_both_the_outcome_and_the_deadline() {
    #[derive(Disposable)]
    struct Timed(
        #[owned(with = |()| assert!(release::time_left().is_some_and(|it| it <= PATIENCE)))]
        Slot<()>,
    );

    for (succeeds, expected) in [(true, "commit"), (false, "rollback")] {
        let log = FakeLog::new();
        let result =
            transfer(&log, Timed(().into())).dispose_after_within(work(succeeds), PATIENCE);
        assert_eq!(format!("{result:?}"), format!("{:?}", work(succeeds)));
        assert_eq!(log.released(), [expected]);
    }
}

#[test]
fn dispose_async_after_within_takes_both_the_outcome_and_the_deadline() {
    on_each_runtime(async || {
        for (succeeds, expected) in [(true, "commit"), (false, "rollback")] {
            let log = FakeLog::new();
            let mut owner = job(&log, slow_connection());
            let result = owner.dispose_async_after_within(work(succeeds), PATIENCE).await;
            assert_eq!(format!("{result:?}"), format!("{:?}", work(succeeds)));
            assert_eq!(log.released(), [expected]);
        }

        let log = FakeLog::new();
        let mut stuck = job(&log, tokio::spawn(std::future::pending::<()>()));
        let result = stuck.dispose_async_after_within(work(true), Duration::from_millis(1)).await;
        assert_eq!(result.unwrap_err().kind(), io::ErrorKind::TimedOut);
        assert_eq!(log.released(), ["rollback"]);
    });
}
