//! Helpers that several modules share.

use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc;
use std::time::Duration;
use std::{fs, thread};

use dispose_core::prelude::*;
use dispose_core::testing::{FakeFile, assert_no_lost_errors};
use tempfile::TempDir;

pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// A timeout that only a hanging test can reach.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// How the work ends, after it has written its data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Work {
    Succeeds,
    Fails,
}

impl Work {
    pub fn result(self) -> Result {
        if self == Self::Succeeds { Ok(()) } else { Err("the work failed".into()) }
    }
}

/// Returns pieces of text that compress badly. Their length is no multiple of three, so base64 has
/// bytes left over.
pub fn pieces(count: usize) -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(1);
    (0..count).map(|_| (0..4000).map(|_| random.alphanumeric()).collect()).collect()
}

/// Asserts that `write` loses the error of a call on the file that it borrows.
#[track_caller]
pub fn assert_loses_an_error(write: impl Fn(&mut FakeFile) -> Result) {
    let message = sweep_failure(|mut file| {
        write(&mut file)?;
        Ok(file.release()?)
    });
    assert!(message.starts_with("an error was lost"), "{message}");
}

/// Returns the message with which the sweep rejects `body`.
#[track_caller]
pub fn sweep_failure(body: impl FnMut(FakeFile) -> Result) -> String {
    let Err(panic) = panic::catch_unwind(AssertUnwindSafe(|| assert_no_lost_errors(body))) else {
        panic!("the sweep has passed");
    };
    *panic.downcast().unwrap()
}

/// Returns the name and the text of each file in `directory`.
pub fn files(directory: &TempDir) -> Vec<String> {
    let describe = |entry: fs::DirEntry| {
        let text = fs::read_to_string(entry.path()).unwrap_or_default();
        format!("{}: {text}", entry.file_name().display())
    };
    fs::read_dir(directory).unwrap().map(|entry| describe(entry.unwrap())).collect()
}

/// Runs `body` on a thread of its own, and fails the test if it hangs.
pub fn in_time<R: Send + 'static>(body: impl FnOnce() -> R + Send + 'static) -> R {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || sender.send(body()));
    receiver.recv_timeout(PATIENCE).expect("it hangs or has panicked")
}
