//! What is stuck, and the failures that come of it.

use std::io;
use std::sync::mpsc::{self, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use dispose_core::DisposeError;

/// A limit for what never ends, so its length decides nothing.
pub const SHORT: Duration = Duration::from_millis(20);

/// A thread that runs until the sender is dropped.
pub fn stuck_thread() -> (Sender<()>, JoinHandle<()>) {
    let (hold, held) = mpsc::channel();
    (hold, thread::spawn(move || _ = held.recv()))
}

/// The failures of a disposal that timed out, with `_` for each time, which depends on the machine.
#[track_caller]
pub fn timeouts(result: Result<(), DisposeError>) -> Vec<String> {
    let error = result.expect_err("nothing was late");
    let texts = super::failures(&error).into_iter().map(|text| match text.split_once("within ") {
        Some((what, rest)) => format!("{what}within _,{}", rest.split_once(',').unwrap().1),
        None => text,
    });
    let texts = texts.collect();
    assert_eq!(io::Error::from(error).kind(), io::ErrorKind::TimedOut, "{texts:?}");
    texts
}
