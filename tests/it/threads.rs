//! Threads are joined.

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
    let (tell, told) = mpsc::channel();
    let (own, seen) = (log.fake("own"), log.clone());
    let dropper = thread::spawn(move || {
        let reports = reports(|| drop(last_reference.recv().unwrap()));
        tell.send((reports, seen.released())).unwrap();
        own
    });
    let workers = vec![worker("first"), dropper, worker("last")];
    hand_over.send(Arc::new(Pool { workers, disposed: DisposeFlag::new() })).unwrap();

    let (reports, joined) = told.recv_timeout(PATIENCE).unwrap();
    assert_eq!(joined, ["last", "first"]);
    assert_eq!(
        reports,
        ["Pool.workers[1]: a thread cannot join itself: dispose its owner from another thread"]
    );
}

#[test]
fn join_within_gives_up_on_a_stuck_worker_and_the_rest_is_released() {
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
fn join_takes_any_result_and_still_tells_a_panic() {
    release::join(thread::spawn(|| Err::<u8, u8>(1))).unwrap();
    let error = release::join(thread::spawn(|| -> u8 { panic_quietly("oops") })).unwrap_err();
    assert_eq!(error.to_string(), "the thread panicked: oops");
}

#[test]
fn a_scoped_thread_is_joined_too() {
    let error = thread::scope(|scope| scope.spawn(|| Err::<(), _>("no luck")).release());
    assert_eq!(error.unwrap_err().to_string(), "no luck");
}
