//! Helpers that several test modules share.
//!
//! Those that take a closure or a future keep their generic part small. Otherwise the code for a
//! thread or a runtime would be compiled again for each of the hundreds of calls.

pub mod cargo;
pub mod child;
#[cfg(target_os = "linux")]
pub mod clock;
#[cfg(target_os = "linux")]
pub mod close;
pub mod model;
#[cfg(target_os = "linux")]
pub mod processes;
pub mod runtimes;
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;
pub mod timeout;
pub mod unwinding;
pub mod work;

use std::any::Any;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc;
use std::task::{Context, Poll, Waker};
use std::thread;
use std::time::{Duration, Instant};

use dispose_core::DisposeError;
use dispose_core::testing::{cancel_after, capture_reports};

pub use self::system::*;

/// A timeout that only a hanging test can reach, even on a busy machine.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// Runs `body` on a thread of its own, and fails the test if it hangs.
pub fn in_time<R: Send + 'static>(body: impl FnOnce() -> R + Send + 'static) -> R {
    *in_time_boxed(Box::new(|| Box::new(body()))).downcast().unwrap()
}

fn in_time_boxed(body: Box<dyn FnOnce() -> Box<dyn Any + Send> + Send>) -> Box<dyn Any + Send> {
    let (running, ended) = mpsc::channel::<()>();
    let thread = thread::spawn(move || {
        let _running = running;
        body()
    });
    assert_eq!(ended.recv_timeout(PATIENCE), Err(mpsc::RecvTimeoutError::Disconnected), "it hangs");
    thread.join().unwrap_or_else(|payload| panic::resume_unwind(payload))
}

/// Calls `done` until it returns `true`, and fails the test if it never does.
#[track_caller]
pub fn wait_until(mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < PATIENCE, "it hangs");
        thread::sleep(Duration::from_millis(1));
    }
}

/// Returns the value of `body`, or the message of its panic.
pub fn catch<R>(body: impl FnOnce() -> R) -> Result<R, String> {
    let mut value = None;
    catch_boxed(Box::new(|| value = Some(body())))?;
    Ok(value.unwrap())
}

fn catch_boxed(body: Box<dyn FnOnce() + '_>) -> Result<(), String> {
    panic::catch_unwind(AssertUnwindSafe(body)).map_err(|payload| match payload.downcast() {
        Ok(text) => *text,
        Err(payload) => payload.downcast_ref::<&str>().unwrap().to_string(),
    })
}

/// Panics without calling the panic hook, so that nothing is printed.
pub fn panic_quietly(message: &str) -> ! {
    panic::resume_unwind(Box::new(message.to_owned()))
}

/// Returns the text of each report that `body` causes.
pub fn reports(body: impl FnOnce()) -> Vec<String> {
    reports_boxed(Box::new(body))
}

fn reports_boxed(body: Box<dyn FnOnce() + '_>) -> Vec<String> {
    capture_reports(body).1.iter().map(ToString::to_string).collect()
}

pub fn failures(error: &DisposeError) -> Vec<String> {
    error.failures().iter().map(ToString::to_string).collect()
}

/// A few bytes in a buffer that cannot be flushed.
pub fn doomed_writer() -> BufWriter<File> {
    let mut writer = BufWriter::new(full_disk());
    writer.write_all(b"a few bytes").unwrap();
    writer
}

/// Panics when it is dropped.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Bomb;

impl Drop for Bomb {
    fn drop(&mut self) {
        panic_quietly("bomb");
    }
}

/// Runs [`cancel_after`] without an executor.
pub fn poll_times<F: Future>(limit: usize, future: F) -> Option<F::Output> {
    finish(cancel_after(limit, future))
}

/// Polls a future to completion. It must not depend on I/O, timers or other threads.
#[track_caller]
pub fn finish<F: Future>(future: F) -> F::Output {
    let mut future = std::pin::pin!(future);
    let mut context = Context::from_waker(Waker::noop());
    let output = (0..100_000).find_map(|_| match future.as_mut().poll(&mut context) {
        Poll::Ready(output) => Some(output),
        Poll::Pending => None,
    });
    output.expect("the future never ends")
}
