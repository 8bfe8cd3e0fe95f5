//! Helpers for tests of timeouts.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::{self, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use dispose_core::testing::{Fake, FakeLog};
use dispose_core::{DisposeError, OwnedLease, SafeHandle};

/// A timeout for work that never finishes, so that its length cannot affect the result.
pub const SHORT: Duration = Duration::from_millis(20);

/// A thread that runs until the sender is dropped.
pub fn stuck_thread() -> (Sender<()>, JoinHandle<()>) {
    let (hold, held) = mpsc::channel();
    (hold, thread::spawn(move || _ = held.recv()))
}

pub const LEASE_IS_OUT: &str = "timed out with 1 lease still out, which will release the value";

/// A lease, and the log of the value that it keeps open.
pub type LoggedLease = (OwnedLease<Fake>, FakeLog);

/// A handle that cannot finish closing until the lease is dropped.
pub fn leased_handle() -> (LoggedLease, Arc<SafeHandle<Fake>>) {
    let log = FakeLog::new();
    let handle = Arc::new(SafeHandle::new(log.fake("shared")));
    ((handle.acquire_owned().unwrap(), log), handle)
}

pub fn assert_the_lease_releases((lease, log): LoggedLease) {
    assert!(log.events().is_empty());
    drop(lease);
    assert_eq!(log.released(), ["shared"]);
}

/// Asserts that a disposal timed out, and returns its failures. Each duration is replaced by `_`,
/// because it depends on the machine's speed.
#[track_caller]
pub fn timeouts(result: Result<(), DisposeError>) -> Vec<String> {
    let error = result.expect_err("nothing timed out");
    let texts = super::failures(&error).into_iter().map(|text| match text.split_once("within ") {
        Some((what, rest)) => format!("{what}within _,{}", rest.split_once(',').unwrap().1),
        None => text,
    });
    let texts = texts.collect();
    assert_eq!(io::Error::from(error).kind(), io::ErrorKind::TimedOut, "{texts:?}");
    texts
}
