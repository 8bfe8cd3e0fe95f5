//! The methods of `SafeHandle`. Races are in `sharing.rs` and in the loom models.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Wake, Waker};
use std::time::Duration;
use std::{io, mem, thread};

use dispose_core::testing::{FakeLog, capture_reports};
use dispose_core::{CloseTimeout, DisposeStack, ReportKind, SafeHandle, prelude::*};

use crate::support::{Bomb, catch, finish, in_time, panic_quietly, poll_times, reports};

/// Returns once another thread has started to close `handle`.
pub fn until_closing<T>(handle: &SafeHandle<T>) {
    while !handle.is_disposed() {
        thread::yield_now();
    }
}

#[test]
fn close_releases_once_and_refuses_leases() {
    let log = FakeLog::new();
    let handle = SafeHandle::new(log.fake("a").failing());
    let (outer, inner) = (handle.acquire().unwrap(), handle.acquire().unwrap());
    assert_eq!((outer.name(), inner.name()), ("a", "a"));
    drop((outer, inner));

    assert_eq!(handle.close().unwrap_err().to_string(), "a failed");
    handle.close().unwrap();
    let refusal = handle.acquire().unwrap_err().to_string();
    assert_eq!(refusal, "cannot use `SafeHandle<Fake>`: it has been disposed");
    assert!(handle.detach().is_err() && reports(|| drop(handle)).is_empty());
    assert_eq!(log.released(), ["a"]);
}

#[test]
fn close_refuses_new_leases_at_once_and_waits_for_one_that_ends_on_another_thread() {
    in_time(|| {
        let log = FakeLog::new();
        let handle = Arc::new(SafeHandle::new(log.fake("a")));
        let lease = handle.acquire_owned().unwrap();
        thread::scope(|scope| {
            scope.spawn(|| {
                until_closing(&handle);
                assert!(handle.acquire().is_err() && handle.acquire_owned().is_err());
                assert_eq!((lease.name(), log.events()), ("a", vec![]));
                drop(lease);
            });
            handle.close().unwrap();
            assert_eq!(log.released(), ["a"]);
        });
    });
}

#[test]
#[cfg(target_os = "linux")]
fn a_waiting_closer_sleeps() {
    in_time(|| {
        let handle = SafeHandle::new(());
        let lease = handle.acquire().unwrap();
        // SAFETY: `gettid` has no preconditions.
        let closer = format!("/proc/self/task/{}/stat", unsafe { libc::gettid() });
        thread::scope(|scope| {
            scope.spawn(|| {
                until_closing(&handle);
                // A thread that spins is always in state `R`, so this would never end.
                while !std::fs::read_to_string(&closer).unwrap().contains(") S ") {}
                drop(lease);
            });
            handle.close().unwrap();
        });
    });
}

#[test]
fn close_timeout_counts_the_leases_and_leaves_the_release_to_the_last() {
    let log = FakeLog::new();
    let handle = SafeHandle::new(log.fake("a"));
    let (first, last) = (handle.acquire().unwrap(), handle.acquire().unwrap());

    let error = handle.close_timeout(Duration::from_millis(1)).unwrap_err();
    let timeout: &CloseTimeout = error.failures()[0].error().downcast_ref().unwrap();
    assert_eq!(timeout.leases(), 2);
    assert_eq!(io::Error::from(error).kind(), io::ErrorKind::TimedOut);
    drop(first);
    assert!(log.released().is_empty());
    drop(last);
    assert_eq!(log.released(), ["a"]);
    handle.close_timeout(Duration::MAX).unwrap();
}

#[test]
fn a_deferred_failure_goes_to_a_later_close_or_else_to_the_reporter() {
    let log = FakeLog::new();
    for (with_lease, closes) in [(true, true), (true, false), (false, true), (false, false)] {
        let handle = SafeHandle::new(log.fake("a").failing());
        let mut returned = 0;
        let reported = reports(|| {
            let lease = with_lease.then(|| handle.acquire().unwrap());
            handle.revoke();
            drop(lease);
            returned = (0..2).filter(|_| closes && handle.close().is_err()).count();
            drop(handle);
        });
        assert_eq!((returned, reported.len()), (usize::from(closes), usize::from(!closes)));
    }
}

#[test]
fn a_deferred_panic_stays_out_of_the_lease_and_is_reported_as_a_panic() {
    let handle = SafeHandle::new(FakeLog::new().fake("a").panicking());
    let lease = handle.acquire().unwrap();
    handle.revoke();
    drop(lease);
    let ((), reported) = capture_reports(|| drop(handle));
    assert_eq!(reported.iter().map(|it| it.kind()).collect::<Vec<_>>(), [ReportKind::Panicked]);
}

#[test]
fn a_release_that_panics_wakes_every_waiter_and_resumes_in_one() {
    in_time(|| {
        let handle = SafeHandle::new(FakeLog::new().fake("a").panicking());
        let lease = handle.acquire().unwrap();
        let errors = thread::scope(|scope| {
            let closers = [(); 4].map(|()| scope.spawn(|| catch(|| handle.close().is_ok())));
            until_closing(&handle);
            drop(lease);
            closers.map(|closer| closer.join().unwrap())
        });
        let others: Vec<_> = errors.into_iter().filter(|it| *it != Ok(true)).collect();
        assert_eq!(others, [Err("a panicked".to_owned())]);
    });
}

#[test]
fn detach_waits_for_the_leases_and_hands_the_value_back_unreleased() {
    in_time(|| {
        let log = FakeLog::new();
        let handle = SafeHandle::new(log.fake("a"));
        let lease = handle.acquire().unwrap();
        let value = thread::scope(|scope| {
            let detacher = scope.spawn(|| handle.detach().unwrap());
            until_closing(&handle);
            let closer = scope.spawn(|| handle.close().unwrap());
            drop(lease);
            closer.join().and_then(|()| detacher.join()).unwrap()
        });
        drop(handle);
        assert_eq!((value.name(), log.events()), ("a", vec![]));
    });
}

#[test]
fn a_release_fn_that_panics_as_it_is_dropped_does_not_cost_the_detached_value() {
    let bomb = Bomb;
    let handle = SafeHandle::with(7, move |_| drop(bomb));
    let (value, reported) = capture_reports(|| handle.detach());
    assert_eq!((value, reported.len()), (Ok(7), 1));
}

#[test]
fn a_forgotten_lease_hangs_neither_dispose_nor_drop() {
    in_time(|| {
        let log = FakeLog::new();
        let [mut disposed, dropped, in_arc] = ["a", "b", "c"].map(|name| {
            let handle = SafeHandle::new(log.fake(name));
            mem::forget(handle.acquire());
            handle
        });
        disposed.dispose().unwrap();
        assert!(disposed.acquire().is_err() && disposed.close().is_ok());
        drop(dropped);
        Arc::new(in_arc).dispose().unwrap();
        assert_eq!(log.released(), ["a", "b", "c"]);
    });
}

#[test]
fn the_owner_of_an_arc_closes_it_for_all_and_an_unmarked_clone_does_not() {
    #[derive(Disposable)]
    struct Owner(#[owned] Arc<SafeHandle<Result<(), &'static str>>>);
    #[derive(Disposable)]
    struct User(Arc<SafeHandle<Result<(), &'static str>>>);

    let shared = Arc::new(SafeHandle::new(Err("stuck")));
    let (mut owner, mut user) = (Owner(Arc::clone(&shared)), User(Arc::clone(&shared)));
    user.dispose().unwrap();
    assert!(user.0.acquire().is_ok() && !owner.is_disposed());
    assert_eq!(owner.dispose().unwrap_err().to_string(), "Owner.0: stuck");
    assert!(user.0.acquire().is_err() && owner.is_disposed() && shared.ensure_live().is_err());
}

#[test]
fn a_closer_that_was_only_dropped_never_commits_whoever_runs_the_release() {
    #[derive(AsyncDisposable)]
    struct Owner(#[owned(async)] Arc<SafeHandle<std::sync::Mutex<DisposeStack<'static>>>>);

    for with_lease in [false, true] {
        let (log, mut stack) = (FakeLog::new(), DisposeStack::new());
        let [success, error] = ["success", "error"].map(|name| log.fake(name));
        stack.on_success(|| success).and_then(|()| stack.on_error(|| error)).unwrap();
        let shared = Arc::new(SafeHandle::new(stack.into()));
        let lease = with_lease.then(|| shared.acquire().unwrap());
        reports(|| drop(Owner(Arc::clone(&shared))));
        drop(lease);
        assert_eq!(log.released(), ["error"]);
    }
}

#[test]
fn a_handle_that_is_abandoned_with_a_lease_out_is_reported_once() {
    #[derive(AsyncDisposable)]
    struct Inner(#[owned(async)] Arc<SafeHandle<()>>);
    #[derive(AsyncDisposable)]
    struct Outer(#[owned(async)] Inner);

    let shared = Arc::new(SafeHandle::new(()));
    let _lease = shared.acquire().unwrap();
    assert_eq!(
        reports(|| drop(Outer(Inner(Arc::clone(&shared))))),
        ["`Outer` was dropped without `dispose_async`, which abandons Outer.0.0"]
    );
}

#[test]
fn an_async_close_that_runs_the_release_resumes_its_panic() {
    let mut shared = Arc::new(SafeHandle::new(FakeLog::new().fake("a").panicking()));
    let _other = Arc::clone(&shared);
    assert_eq!(catch(|| finish(shared.dispose_async())).unwrap_err(), "a panicked");
}

/// Counts its wakes, and then panics.
#[derive(Default)]
struct BrokenWaker(AtomicUsize);

impl Wake for BrokenWaker {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, Ordering::Relaxed);
        panic_quietly("the waker");
    }
}

#[test]
fn every_async_closer_is_woken_and_one_gets_the_failure() {
    let (handle, woken) = (SafeHandle::new(Err::<(), _>("stuck")), Arc::<BrokenWaker>::default());
    let lease = handle.acquire().unwrap();
    let waker = Waker::from(Arc::clone(&woken));
    let mut closers = [(); 3].map(|()| Box::pin(handle.close_async()));
    for closer in &mut closers {
        assert!(closer.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
    }
    let [first, cancelled, last] = closers;
    drop((cancelled, waker));
    assert_eq!(Arc::strong_count(&woken), 3, "a cancelled close takes its waker along");

    drop(lease);
    assert_eq!(woken.0.load(Ordering::Relaxed), 2);
    assert_eq!([first, last].map(|it| poll_times(1, it).unwrap().is_ok()), [false, true]);
}
