//! A failure that could not be returned.

use alloc::string::ToString;
use core::fmt::{self, Write};

use crate::DisposeError;
use crate::error::{Failure, SHOWN};
use crate::path::ShortName;

/// One failure that had no caller to go to. The [reporter](crate::set_reporter) receives these.
///
/// It displays the path, the message with its causes, and the type unless the path names it.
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
        let mut text = failure.to_string();
        // A report is the end of the line: nobody else will print the causes.
        let causes = core::iter::successors(failure.error().source(), |&cause| cause.source());
        for cause in causes.take(SHOWN).map(ToString::to_string) {
            if !text.contains(&cause) {
                write!(text, ": {cause}")?;
            }
        }
        f.write_str(&text)?;

        let name = ShortName(self.type_name).to_string();
        if name.is_empty()
            || text.starts_with(&alloc::format!("`{name}`"))
            || name.split('<').next() == failure.path().root()
        {
            return Ok(());
        }
        write!(f, " (in `{name}`)")
    }
}
