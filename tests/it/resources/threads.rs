//! Threads are joined.

use std::cell::Cell;
use std::io;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use dispose_core::testing::{Fake, FakeLog};
use dispose_core::{prelude::*, release};

use crate::support::{PATIENCE, failures, in_time, panic_quietly, reports};

#[derive(Disposable)]
struct Pool<T: Release> {
    #[owned]
    workers: Vec<JoinHandle<T>>,
    disposed: DisposeFlag,
}

#[test]
fn the_error_or_panic_of_a_worker_appears_under_its_path() {
    let workers = vec![
        thread::spawn(|| Err(io::Error::other("out of paper"))),
        thread::spawn(|| Ok(())),
        thread::spawn(|| panic_quietly("on fire")),
    ];
    let error = in_time(|| Pool { workers, disposed: DisposeFlag::new() }.dispose()).unwrap_err();
    assert_eq!(
        failures(&error),
        ["Pool.workers[2]: the thread panicked: on fire", "Pool.workers[0]: out of paper"]
    );
}

#[test]
fn a_pool_dropped_on_its_own_thread_joins_the_others() {
    let log = FakeLog::new();
    let worker = |name| {
        let result = log.fake(name);
        thread::spawn(|| result)
    };
    let (hand_over, last_reference) = mpsc::channel::<Arc<Pool<Fake>>>();
    let (done_tx, done_rx) = mpsc::channel();
    let (own, seen) = (log.fake("own"), log.clone());
    let dropper = thread::spawn(move || {
        let reports = reports(|| drop(last_reference.recv().unwrap()));
        done_tx.send((reports, seen.released())).unwrap();
        own
    });
    let workers = vec![worker("first"), dropper, worker("last")];
    hand_over.send(Arc::new(Pool { workers, disposed: DisposeFlag::new() })).unwrap();

    let (reports, joined) = done_rx.recv_timeout(PATIENCE).unwrap();
    assert_eq!(joined, ["last", "first"]);
    assert_eq!(
        reports,
        ["Pool.workers[1]: a thread cannot join itself: dispose its owner from another thread"]
    );
}

#[test]
fn join_within_times_out_on_a_stuck_worker_and_the_rest_is_released() {
    #[derive(Disposable)]
    struct App {
        #[owned]
        file: Slot<Fake>,
        #[owned(with = release::join_within(Duration::from_millis(20)))]
        worker: Slot<JoinHandle<()>>,
    }

    let (log, (_stuck_until_dropped, wake)) = (FakeLog::new(), mpsc::channel::<()>());
    let worker = thread::spawn(move || wake.iter().for_each(drop)).into();
    let mut app = App { file: log.fake("file").into(), worker };
    let error = io::Error::from(in_time(move || app.dispose()).unwrap_err());
    assert_eq!(error.kind(), io::ErrorKind::TimedOut);
    assert!(error.to_string().starts_with("App.worker: the thread did not end within 20ms"));
    assert_eq!(log.released(), ["file"]);
}

#[test]
fn join_within_releases_the_result_of_a_worker_that_ends_in_time() {
    let result = FakeLog::new().fake("result").failing();
    let joined = release::join_within(PATIENCE)(thread::spawn(|| result));
    assert_eq!(joined.release().unwrap_err().to_string(), "result failed");
}

#[test]
fn join_takes_any_result_and_still_returns_a_panic() {
    release::join(thread::spawn(|| Err::<u8, u8>(1))).unwrap();
    let error = release::join(thread::spawn(|| -> u8 { panic_quietly("oops") })).unwrap_err();
    assert_eq!(error.to_string(), "the thread panicked: oops");
}

#[test]
fn a_scoped_thread_is_joined_too() {
    let error = thread::scope(|scope| scope.spawn(|| Err::<(), _>("no luck")).release());
    assert_eq!(error.unwrap_err().to_string(), "no luck");
}

#[test]
fn try_join_drops_the_value_and_fails_with_the_error() {
    #[derive(Disposable)]
    struct Counter(#[owned(with = release::try_join)] Slot<JoinHandle<io::Result<u64>>>);

    let end = |work: fn() -> io::Result<u64>| Counter(thread::spawn(work).into()).dispose();
    end(|| Ok(7)).unwrap();
    let error = end(|| Err(io::ErrorKind::StorageFull.into())).unwrap_err();
    assert_eq!(io::Error::from(error).kind(), io::ErrorKind::StorageFull);
    let error = end(|| panic_quietly("oops")).unwrap_err();
    assert_eq!(error.to_string(), "Counter.0: the thread panicked: oops");
}

/// Runs its closure as the thread ends.
struct Farewell(Box<dyn FnMut()>);

impl Drop for Farewell {
    fn drop(&mut self) {
        self.0();
    }
}

thread_local!(static FAREWELL: Cell<Option<Farewell>> = const { Cell::new(None) });

#[test]
fn join_within_times_out_on_a_thread_local_that_is_slow_to_drop() {
    // All of it, since Windows starts no thread while another drops its thread-locals.
    in_time(|| {
        let ((stuck, wake), (leaving, left)) = (mpsc::channel::<()>(), mpsc::channel());
        let (result, dropped) = mpsc::channel::<()>();
        let worker = thread::spawn(move || {
            FAREWELL.set(Some(Farewell(Box::new(move || {
                leaving.send(()).unwrap();
                wake.iter().for_each(drop);
            }))));
            result
        });
        left.recv_timeout(PATIENCE).unwrap();
        let error = release::join_within(Duration::from_millis(20))(worker).unwrap_err();
        assert_eq!(io::Error::from(error).kind(), io::ErrorKind::TimedOut);

        drop(stuck);
        assert_eq!(dropped.recv_timeout(PATIENCE), Err(mpsc::RecvTimeoutError::Disconnected));
    });
}

#[test]
fn every_release_fn_of_a_thread_sees_what_join_by_hand_does() {
    type Worker = JoinHandle<Result<(), &'static str>>;

    /// Whether it failed, and whether its thread-locals were gone by then.
    fn seen(work: fn() -> Result<(), &'static str>, fails: fn(Worker) -> bool) -> (bool, bool) {
        let (leaving, left) = mpsc::channel();
        let worker = thread::spawn(move || {
            FAREWELL.set(Some(Farewell(Box::new(move || leaving.send(()).unwrap()))));
            work()
        });
        (in_time(move || fails(worker)), left.try_recv().is_ok())
    }

    for work in [|| Ok(()), || Err("failed"), || panic_quietly("on fire")] {
        let by_hand = seen(work, |it| !matches!(it.join(), Ok(Ok(()))));
        assert_eq!(seen(work, |it| it.release().is_err()), by_hand);
        assert_eq!(seen(work, |it| release::try_join(it).is_err()), by_hand);
        let within = |it| release::join_within(Duration::MAX)(it).release().is_err();
        assert_eq!(seen(work, within), by_hand);
        assert_eq!(
            seen(work, |it| release::join(it).is_err()),
            seen(work, |it| it.join().is_err())
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_finished_thread_does_not_time_out_even_with_no_time_left() {
    let (done_tx, done_rx) = mpsc::channel();
    let worker =
        thread::spawn(move || done_tx.send(std::fs::canonicalize("/proc/thread-self")).is_ok());
    let task = done_rx.recv_timeout(PATIENCE).unwrap().unwrap();
    in_time(move || {
        while task.exists() {
            thread::yield_now();
        }
    });
    assert!(release::join_within(Duration::ZERO)(worker).unwrap());
}
