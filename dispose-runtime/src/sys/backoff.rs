//! Polling with exponential backoff, because std cannot wait for a child or a thread with a
//! timeout.

use core::mem;
use core::time::Duration;
use std::time::Instant;

/// Pauses that start short, in case the wait is nearly over, and double up to 10 ms.
pub(crate) struct Backoff(Duration);

impl Backoff {
    pub(crate) fn new() -> Self {
        Self(Duration::from_micros(50))
    }

    pub(crate) fn pause(&mut self) -> Duration {
        let next = (self.0 * 2).min(Duration::from_millis(10));
        mem::replace(&mut self.0, next)
    }
}

/// Calls `done` until it returns `Some` or `timeout` has passed. It is always called at least once.
pub(crate) fn poll_within<T>(timeout: Duration, mut done: impl FnMut() -> Option<T>) -> Option<T> {
    let (start, mut backoff) = (Instant::now(), Backoff::new());
    loop {
        if let Some(answer) = done() {
            return Some(answer);
        }
        std::thread::sleep(backoff.pause().min(timeout.checked_sub(start.elapsed())?));
    }
}
