//! Tools for testing cleanup. Each observes only its own thread or future, so tests that run in
//! parallel do not affect each other.
//!
//! | to check | use |
//! | --- | --- |
//! | that no I/O error is lost, whichever call fails | [`assert_no_lost_errors`] |
//! | what a cancellation leaves behind, at each `await` | [`cancel_after`] |
//! | that nothing is leaked | [`assert_no_leaks`] |
//! | what was reported | [`capture_reports`] |
//! | the order of releases, and what follows a failed one | [`FakeLog`] |
//!
//! Needs the feature `testing`.
//!
//! # Examples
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

mod cancel;
mod fake;
mod fake_file;
mod observer;
mod sweep;

use alloc::vec::Vec;

pub use self::cancel::cancel_after;
pub use self::fake::{Fake, FakeEvent, FakeLog};
pub use self::fake_file::FakeFile;
use self::observer::{LeakCheck, Observer, Reports, observe};
pub use self::sweep::{assert_no_lost_errors, assert_no_lost_errors_async};
use crate::failure::report::Report;

/// Runs `body`, and returns its value together with the reports that this thread made during the
/// call.
///
/// Those reports do not reach the reporter, unless `body` panics. Calls may nest.
///
/// # Panics
///
/// Panics if `body` is async, because it would run only after this call has returned. Use
/// [`capture_reports_async`] instead.
///
/// # Examples
///
/// ```
/// use dispose_core::Using;
/// use dispose_core::testing::{FakeLog, capture_reports};
///
/// let socket = Using::new(FakeLog::new().fake("socket").failing());
/// let ((), reports) = capture_reports(|| drop(socket));
/// assert_eq!(reports[0].error().to_string(), "socket failed");
/// ```
#[track_caller]
pub fn capture_reports<R>(body: impl FnOnce() -> R) -> (R, Vec<Report>) {
    reject_future::<R>("capture_reports");
    let mut reports = Reports::default();
    (reports.during(body), reports.take())
}

/// Awaits `future`, and returns its output together with the reports that it made while it was
/// polled or dropped.
///
/// This works even if the future moves between threads. It captures nothing from other tasks,
/// including those that the future spawns. If the future panics, the reports go to the reporter.
/// Calls may nest.
///
/// # Cancel safety
///
/// If the future is dropped, the reports that it has captured go to the reporter.
///
/// # Examples
///
/// ```
/// use dispose_core::testing::{FakeLog, capture_reports_async};
/// use dispose_core::Using;
///
/// async fn a_failure_in_drop_is_reported() {
///     let socket = Using::new(FakeLog::new().fake("socket").failing());
///     let ((), reports) = capture_reports_async(async { drop(socket) }).await;
///     assert_eq!(reports.len(), 1);
/// }
/// # let mut cx = std::task::Context::from_waker(std::task::Waker::noop());
/// # assert!(std::pin::pin!(a_failure_in_drop_is_reported()).poll(&mut cx).is_ready());
/// ```
pub async fn capture_reports_async<R>(future: impl Future<Output = R>) -> (R, Vec<Report>) {
    let (output, mut reports) = observe::<Reports, _>(future).await;
    (output, reports.take())
}

/// Runs `body`, and asserts that every slot, flag, handle and stack that it created on this thread
/// has been disposed or dropped, on any thread.
///
/// # Panics
///
/// Panics if any of them is still live, even inside the value that `body` returns. The message
/// shows where each was created, and the callers.
///
/// Also panics if `body` is async, because it would run only after this call has returned. Use
/// [`assert_no_leaks_async`] instead.
///
/// # Examples
///
/// ```
/// use dispose_core::{Slot, testing::assert_no_leaks};
/// use std::{mem, panic};
///
/// assert_no_leaks(|| drop(Slot::new(7)));
///
/// let leak = panic::catch_unwind(|| assert_no_leaks(|| mem::forget(Slot::new(7))));
/// assert!(leak.is_err());
/// ```
#[track_caller]
pub fn assert_no_leaks<R>(body: impl FnOnce() -> R) -> R {
    reject_future::<R>("assert_no_leaks");
    let mut check = LeakCheck::default();
    let value = check.during(body);
    check.assert_empty();
    value
}

/// Awaits `future` and drops it, then checks the values that it created, like [`assert_no_leaks`].
///
/// This works even if the future moves between threads. It ignores other tasks, including those
/// that the future spawns.
///
/// # Panics
///
/// Panics if any of the values is still live, even inside the output. The message shows where each
/// was created, and the callers.
///
/// # Cancel safety
///
/// If the future is dropped, nothing is checked.
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
/// use dispose_core::testing::{FakeLog, assert_no_leaks_async};
///
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// let log = FakeLog::new();
/// assert_no_leaks_async(async { Slot::new(log.fake("socket")).dispose_async().await }).await?;
/// assert_eq!(log.released(), ["socket"]);
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub async fn assert_no_leaks_async<R>(future: impl Future<Output = R>) -> R {
    let (output, check) = observe::<LeakCheck, _>(future).await;
    check.assert_empty();
    output
}

/// Panics if `R` appears to be a future. A trait bound would break programs that compile today, so
/// this uses the type's name and layout.
#[track_caller]
fn reject_future<R>(function: &str) {
    // Rust 1.88 adds a generic argument to the name of an async closure's future.
    let name = core::any::type_name::<R>()
        .replace("{{closure}}<i8>", "{{closure}}")
        .replace("{{closure}}<i16>", "{{closure}}")
        .replace("{{closure}}<i32>", "{{closure}}");
    // The type name of an async block looks like a closure's. Unlike nearly every closure that has
    // a destructor, it has no niche for `None`.
    let is_async_body = name.ends_with("{{closure}}")
        && core::mem::needs_drop::<R>()
        && size_of::<Option<R>>() > size_of::<R>();
    let is_boxed = name.starts_with("core::pin::Pin<")
        && (name.ends_with("{{closure}}>>") || name.contains("<dyn core::future::future::Future"));
    assert!(
        !is_async_body && !is_boxed,
        "`{function}` was given an async body, which it cannot run, so nothing would be checked: \
         give the future to `{function}_async`, and await that"
    );
}
