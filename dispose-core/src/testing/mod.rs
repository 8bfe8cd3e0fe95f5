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
use crate::failure::report::Report;
use crate::failure::report::reporter::Capture;
use crate::track::{LiveList, registry};

/// Runs `body`, and returns its value with the reports that this thread made meanwhile.
///
/// Those reports do not reach the reporter, unless `body` panics. Calls may nest.
///
/// # Panics
///
/// Panics if `body` is async, since it would run only after this call has returned.
#[track_caller]
pub fn capture_reports<R>(body: impl FnOnce() -> R) -> (R, Vec<Report>) {
    refuse_future::<R>("capture_reports");
    let capture = Capture::start();
    (body(), capture.finish())
}

/// Runs `body`, and checks that each slot, flag, handle and stack that it made on this thread has
/// been disposed or dropped, on any thread.
///
/// # Panics
///
/// Panics with the line of each that is still live, even in the value that `body` returns.
/// Panics if `body` is async, since it would run only after this call has returned.
#[track_caller]
pub fn assert_no_leaks<R>(body: impl FnOnce() -> R) -> R {
    refuse_future::<R>("assert_no_leaks");
    let (thread, start) = (registry::this_thread(), registry::next_serial());
    let value = body();
    let made_here =
        registry::records_since(start).into_iter().filter(|record| record.maker == thread);
    let leaks = LiveList::new(made_here);
    assert!(leaks.is_empty(), "leaked, neither disposed nor dropped:\n{leaks:#}");
    value
}

/// A bound would refuse programs that compile, so this goes by what a generic function can see.
#[track_caller]
fn refuse_future<R>(function: &str) {
    let name = core::any::type_name::<R>();
    // An async body is named like a closure. Unlike nearly every closure that has a destructor,
    // it has no spare bit pattern for `None`.
    let is_async_body = name.ends_with("{{closure}}")
        && core::mem::needs_drop::<R>()
        && size_of::<Option<R>>() > size_of::<R>();
    let is_boxed = name.starts_with("core::pin::Pin<")
        && (name.ends_with("{{closure}}>>") || name.contains("<dyn core::future::future::Future"));
    assert!(
        !is_async_body && !is_boxed,
        "`{function}` was given an async body, which it cannot run, so nothing would be checked: \
         block on the future inside the closure"
    );
}
