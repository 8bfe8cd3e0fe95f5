//! Looking at the work of one body, which a future does poll by poll, on any thread.

use alloc::vec::Vec;
use core::future::poll_fn;
use core::mem;
use core::pin::pin;

use crate::failure::report::Report;
use crate::failure::report::reporter::{self, Capture};
use crate::track::{LiveList, registry};

/// What looks at this thread for a stretch of the body's work.
pub(super) trait Watch: Default {
    fn during<R>(&mut self, work: impl FnOnce() -> R) -> R;
}

/// Awaits `future`, and watches each of its polls and its drop.
pub(super) async fn follow<W: Watch, F: Future>(future: F) -> (F::Output, W) {
    let mut future = pin!(Some(future));
    // After the future, so that on cancellation the earlier reports go out before those of its drop.
    let mut watch = W::default();
    let output = poll_fn(|cx| {
        watch.during(|| future.as_mut().as_pin_mut().expect("it is kept until it ends").poll(cx))
    });
    let output = output.await;
    watch.during(|| future.set(None));
    (output, watch)
}

/// The reports so far. If nobody takes them, they go on to the reporter.
#[derive(Default)]
pub(super) struct Reports(Vec<Report>);

impl Reports {
    pub(super) fn take(&mut self) -> Vec<Report> {
        mem::take(&mut self.0)
    }
}

impl Watch for Reports {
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

/// The values that the body has made, and had not let go at the end of that stretch.
pub(super) struct Made {
    serials: Vec<u64>,
    /// A backtrace names a leak's owner, but is too slow for every value of a large body.
    traces_left: u32,
}

impl Default for Made {
    fn default() -> Self {
        Self { serials: Vec::new(), traces_left: 1000 }
    }
}

impl Made {
    #[track_caller]
    pub(super) fn assert_gone(&self) {
        let leaks = LiveList::new(registry::records_of(&self.serials));
        assert!(leaks.is_empty(), "leaked, neither disposed nor dropped:\n{leaks:#}");
    }
}

impl Watch for Made {
    fn during<R>(&mut self, work: impl FnOnce() -> R) -> R {
        /// Gives the thread its own allowance back, even after a panic.
        struct Lent<'a>(&'a mut u32);

        impl Drop for Lent<'_> {
            fn drop(&mut self) {
                *self.0 = registry::TRACES_LEFT.replace(*self.0);
            }
        }

        let start = registry::next_serial();
        self.traces_left = registry::TRACES_LEFT.replace(self.traces_left);
        let _lent = Lent(&mut self.traces_left);
        let value = work();
        self.serials.extend(registry::made_here_since(start));
        value
    }
}
