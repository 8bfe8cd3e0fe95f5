//! A failure that could not be returned.

use alloc::format;
use alloc::string::{String, ToString};
use core::error::Error;
use core::fmt::{self, Write};

use crate::error::{Failure, SHOWN};
use crate::path::ShortName;
use crate::{DisposeError, unwind};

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
        Self { kind, type_name, error: failure.into_error() }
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
