//! Reports: failures that could not be returned to a caller.
//!
//! Each report holds exactly one failure, and goes to the process-wide reporter, which has one
//! implementation with `std` and one without. Displaying a report runs the user's error type, so a
//! panic there is caught and the path and type are still shown.

mod api;
#[cfg_attr(feature = "std", path = "hosted.rs")]
#[cfg_attr(not(feature = "std"), path = "no_std.rs")]
pub(crate) mod reporter;

use alloc::format;
use alloc::string::{String, ToString};
use core::error::Error;
use core::fmt::{self, Write};

pub use self::api::set_reporter;
use crate::failure::error::{DisposeError, Failure, write_with_causes};
use crate::failure::path::ShortName;
use crate::failure::unwind;

/// A failure that could not be returned to a caller. The [reporter](crate::set_reporter) receives
/// these.
///
/// It displays the path, the error with its sources, and the type, unless the path already names
/// it. If displaying the error panics, a note replaces the rest of its message. The alternate
/// form, `{:#}`, which the default reporter uses, adds advice on how to prevent the report.
///
/// # Examples
///
/// ```
/// use dispose_core::{Using, testing::capture_reports};
///
/// let guard = Using::with((), |()| Err::<(), _>("disk full"));
/// let ((), reports) = capture_reports(|| drop(guard));
/// assert!(reports[0].to_string().starts_with("disk full"));
/// ```
#[derive(Debug)]
pub struct Report {
    kind: ReportKind,
    type_name: &'static str,
    error: DisposeError,
}

/// The reason for a [`Report`].
///
/// # Examples
///
/// ```
/// use dispose_core::ReportKind;
///
/// dispose_core::set_reporter(|report| match report.kind() {
///     ReportKind::Abandoned | ReportKind::Cancelled => eprintln!("warning: {report}"),
///     _ => eprintln!("error: {report}"),
/// });
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ReportKind {
    /// A release failed in `Drop`, or while another error or a panic was propagating.
    Failed,
    /// A release panicked, and that panic could not be resumed.
    Panicked,
    /// An owner that requires an explicit `dispose` was dropped without one.
    NotDisposed,
    /// An async resource was dropped without its release being awaited, and had no `on_abandon`.
    /// This is also the kind for a spawned release that found no runtime.
    Abandoned,
    /// An async release was dropped before it had finished.
    Cancelled,
}

impl Report {
    pub(crate) fn new(kind: ReportKind, type_name: &'static str, failure: Failure) -> Self {
        Self { kind, type_name, error: failure.alone() }
    }

    /// Returns the reason for the report.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{ReportKind, prelude::*, testing::capture_reports};
    ///
    /// #[derive(Disposable, Default)]
    /// #[dispose(on_drop = warn)]
    /// struct Journal(DisposeFlag);
    ///
    /// let ((), reports) = capture_reports(|| drop(Journal::default()));
    /// assert_eq!(reports[0].kind(), ReportKind::NotDisposed);
    /// ```
    #[must_use]
    pub fn kind(&self) -> ReportKind {
        self.kind
    }

    /// Returns the name of the type that was being released, from [`core::any::type_name`].
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{prelude::*, testing::capture_reports};
    ///
    /// #[derive(Disposable)]
    /// struct Job(#[owned] Slot<Result<(), &'static str>>);
    ///
    /// let ((), reports) = capture_reports(|| drop(Job(Slot::new(Err("disk full")))));
    /// assert!(reports[0].type_name().ends_with("Job"));
    /// ```
    #[must_use]
    pub fn type_name(&self) -> &'static str {
        self.type_name
    }

    /// Returns the error, which holds exactly one [`Failure`].
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{Using, find_error, testing::capture_reports};
    /// use std::{fs, io};
    ///
    /// let guard = Using::with("no such file", fs::remove_file);
    /// let ((), reports) = capture_reports(|| drop(guard));
    /// let cause = find_error::<io::Error>(reports[0].error()).unwrap();
    /// assert_eq!(cause.kind(), io::ErrorKind::NotFound);
    /// ```
    #[must_use]
    pub fn error(&self) -> &DisposeError {
        &self.error
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let failure = self.error.first();
        let mut text = String::new();
        if !failure.path().is_empty() {
            write!(text, "{}: ", failure.path())?;
        }
        // This runs the user's code. If that fails, the path and the type must still be shown.
        let note = match unwind::catch(|| write_with_causes(&mut text, failure.error())) {
            Ok(Ok(())) => None,
            Ok(Err(fmt::Error)) => Some("the error could not be displayed".into()),
            Err(payload) => Some(format!("displaying the error {}", unwind::describe(payload))),
        };
        if let Some(note) = note {
            let gap = if text.is_empty() || text.ends_with(' ') { "" } else { " " };
            write!(text, "{gap}({note})")?;
        }
        f.write_str(&text)?;

        let name = ShortName(self.type_name).to_string();
        let is_named = name.is_empty()
            || text.starts_with(&format!("`{name}`"))
            || name.split('<').next() == failure.path().root();
        if !is_named {
            write!(f, " (in `{name}`)")?;
        }
        // Programs match on the plain text, so advice is only added to the alternate form.
        if f.alternate() && failure.error().is::<Abandoned>() {
            f.write_str(
                "; to say what should happen instead, use `#[owned(async, on_abandon = ...)]`",
            )?;
        }
        Ok(())
    }
}

/// The error of a report that `on_abandon` could have prevented.
#[derive(Debug)]
pub(crate) struct Abandoned(pub(crate) String);

impl fmt::Display for Abandoned {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Error for Abandoned {}

type Reporter = dyn Fn(&Report) + Send + Sync;
