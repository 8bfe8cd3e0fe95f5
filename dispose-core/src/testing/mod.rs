//! Tools for testing cleanup. Each looks only at its own thread, so parallel tests stay apart.
//!
//! Needs the feature `testing`.
//!
//! ```
//! use dispose_core::prelude::*;
//! use dispose_core::testing::{Fake, FakeLog, assert_no_leaks, capture_reports};
//!
//! #[derive(Disposable)]
//! struct Pair(#[owned] Slot<Fake>, #[owned] Slot<Fake>);
//!
//! let log = FakeLog::new();
//! let ((), reports) = capture_reports(|| {
//!     assert_no_leaks(|| drop(Pair(log.fake("a").into(), log.fake("b").failing().into())));
//! });
//! assert_eq!(log.released(), ["b", "a"]);
//! assert_eq!(reports[0].to_string(), "Pair.1: b failed");
//! ```

mod fake;

use alloc::vec::Vec;

pub use self::fake::{Fake, FakeEvent, FakeLog};
use crate::reporter::Capture;
use crate::track::LiveList;
use crate::{Report, registry};

/// Runs `body`, and returns its value with the reports that this thread made meanwhile.
///
/// Those reports do not reach the reporter, unless `body` panics. Calls may nest.
pub fn capture_reports<R>(body: impl FnOnce() -> R) -> (R, Vec<Report>) {
    let capture = Capture::start();
    (body(), capture.finish())
}

/// Runs `body`, and checks that each slot, flag, handle and stack that it made on this thread has
/// been disposed or dropped, on any thread.
///
/// # Panics
///
/// Panics with the line of each that is still live, even in the value that `body` returns.
#[track_caller]
pub fn assert_no_leaks<R>(body: impl FnOnce() -> R) -> R {
    let (thread, start) = (registry::this_thread(), registry::next_serial());
    let value = body();
    let made_here =
        registry::records_since(start).into_iter().filter(|record| record.maker == thread);
    let leaks = LiveList::new(made_here);
    assert!(leaks.is_empty(), "leaked, neither disposed nor dropped:\n{leaks:#}");
    value
}
