//! A failure that could not be returned, and the reporter that it goes to.

#[cfg_attr(feature = "std", path = "hosted.rs")]
#[cfg_attr(not(feature = "std"), path = "bare.rs")]
pub(crate) mod reporter;

use alloc::format;
use alloc::string::{String, ToString};
use core::error::Error;
use core::fmt::{self, Write};

use crate::failure::error::{DisposeError, Failure, SHOWN};
use crate::failure::path::ShortName;
use crate::failure::unwind;

/// One failure that had no caller to go to. The [reporter](crate::set_reporter) receives these.
///
/// It displays the path, the message with its causes, and the type unless the path names it. If
/// the error panics as it is displayed, a note stands in for the rest of its message.
#[derive(Debug)]
pub struct Report {
    kind: ReportKind,
    type_name: &'static str,
    error: DisposeError,
}

/// Why a [`Report`] was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ReportKind {
    /// A release failed in `Drop`, or while another error or a panic was on its way out.
    Failed,
    /// A release panicked, and that panic could not be resumed.
    Panicked,
    /// An owner that asks for an explicit `dispose` was dropped without one.
    NotDisposed,
    /// Something that needs to be awaited was dropped instead.
    Abandoned,
    /// An async release was dropped before it had finished.
    Cancelled,
}

impl Report {
    pub(crate) fn new(kind: ReportKind, type_name: &'static str, failure: Failure) -> Self {
        Self { kind, type_name, error: failure.alone() }
    }

    /// Why the report was made.
    #[must_use]
    pub fn kind(&self) -> ReportKind {
        self.kind
    }

    /// The type that was being released, as [`core::any::type_name`] gives it.
    #[must_use]
    pub fn type_name(&self) -> &'static str {
        self.type_name
    }

    /// The error, which holds exactly one [`Failure`].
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
        // The error's own code runs here, and must not cost the path and the type.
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
        if name.is_empty()
            || text.starts_with(&format!("`{name}`"))
            || name.split('<').next() == failure.path().root()
        {
            return Ok(());
        }
        write!(f, " (in `{name}`)")
    }
}

/// A report is the end of the line: nobody else will print the causes. They may form a ring.
fn write_with_causes(text: &mut String, error: &dyn Error) -> fmt::Result {
    write!(text, "{error}")?;
    for cause in core::iter::successors(error.source(), |&cause| cause.source()).take(SHOWN) {
        let mut message = String::new();
        write!(message, "{cause}")?;
        if !text.contains(&message) {
            write!(text, ": {message}")?;
        }
    }
    Ok(())
}

type Reporter = dyn Fn(&Report) + Send + Sync;

/// Sets the function that receives every failure that cannot be returned, for the whole process.
///
/// It is called once for each failure, on the thread where the failure happened, with no lock
/// held. It may panic, drop owners or call `set_reporter`. A report that it causes itself is
/// delivered after it returns; if that one causes yet another, the last goes to standard error.
///
/// The default writes to standard error: the first ten failures of one disposal, then a count.
/// A test captures that as it does `eprintln!`.
///
/// Without `std` there is no default, so **reports are discarded until one is set**. A replaced
/// reporter is then never dropped, and a report that the reporter causes calls it again at once.
///
/// ```
/// dispose_core::set_reporter(|report| eprintln!("cleanup failed: {report}"));
/// ```
pub fn set_reporter(reporter: impl Fn(&Report) + Send + Sync + 'static) {
    reporter::set(alloc::boxed::Box::new(reporter));
}
