//! Observes the work of a closure, or of a future that may be polled on several threads.

use alloc::vec::Vec;
use core::future::poll_fn;
use core::mem;
use core::pin::pin;

use crate::failure::report::Report;
use crate::failure::report::reporter::{self, Capture};
use crate::track::{LiveList, registry};

/// Observes the current thread while a closure runs, or during one poll of a future.
pub(super) trait Observer: Default {
    fn during<R>(&mut self, work: impl FnOnce() -> R) -> R;
}

/// Awaits `future`, observing each of its polls and its drop.
pub(super) async fn observe<W: Observer, F: Future>(future: F) -> (F::Output, W) {
    let mut future = pin!(Some(future));
    // Declared after the future, so that on cancellation the earlier reports are delivered before
    // those from dropping the future.
    let mut observer = W::default();
    let output = poll_fn(|cx| {
        observer.during(|| future.as_mut().as_pin_mut().expect("it is kept until it ends").poll(cx))
    });
    let output = output.await;
    observer.during(|| future.set(None));
    (output, observer)
}

/// The reports captured so far. If they are not taken, they go to the reporter on drop.
#[derive(Default)]
pub(super) struct Reports(Vec<Report>);

impl Reports {
    pub(super) fn take(&mut self) -> Vec<Report> {
        mem::take(&mut self.0)
    }
}

impl Observer for Reports {
    fn during<R>(&mut self, work: impl FnOnce() -> R) -> R {
        let capture = Capture::after(self.take());
        let value = work();
        self.0 = capture.finish();
        value
    }
}

impl Drop for Reports {
    fn drop(&mut self) {
        if !self.0.is_empty() {
            reporter::deliver(self.take());
        }
    }
}

/// The values that the body created, and that were still live at the end of the same call or poll.
pub(super) struct LeakCheck {
    serials: Vec<u64>,
    /// Backtraces identify the owner of a leak, but are too slow to capture for every value.
    traces_left: u32,
}

impl Default for LeakCheck {
    fn default() -> Self {
        Self { serials: Vec::new(), traces_left: 1000 }
    }
}

impl LeakCheck {
    #[track_caller]
    pub(super) fn assert_empty(&self) {
        let leaks = LiveList::new(registry::records_of(&self.serials));
        assert!(leaks.is_empty(), "leaked, neither disposed nor dropped:\n{leaks:#}");
    }
}

impl Observer for LeakCheck {
    fn during<R>(&mut self, work: impl FnOnce() -> R) -> R {
        /// Restores the thread's own backtrace budget, even after a panic.
        struct Restore<'a>(&'a mut u32);

        impl Drop for Restore<'_> {
            fn drop(&mut self) {
                *self.0 = registry::TRACES_LEFT.replace(*self.0);
            }
        }

        let start = registry::next_serial();
        self.traces_left = registry::TRACES_LEFT.replace(self.traces_left);
        let _restore = Restore(&mut self.traces_left);
        let value = work();
        self.serials.extend(registry::created_since(start));
        value
    }
}
