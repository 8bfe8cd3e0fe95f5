//! The error that disposal returns.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::error::Error;
use core::fmt;

use crate::failure::object_disposed::ObjectDisposed;
use crate::failure::path::FailurePath;
use crate::failure::report::{Report, ReportKind, reporter};

pub(crate) type Cause = Box<dyn Error + Send + Sync>;

/// How many failures are printed before the rest are only counted.
pub(crate) const SHOWN: usize = 10;

/// Everything that failed in one disposal, in release order.
///
/// It is one pointer wide. It displays the path and message of the first ten failures, then a
/// count. Since those messages are displayed, [`source`](Error::source) skips them and gives the
/// cause of the first.
///
/// ```
/// use dispose_core::prelude::*;
///
/// let mut results = vec![Err("too hot"), Ok(()), Err("too cold")];
/// let error = results.dispose().unwrap_err();
/// assert_eq!(error.failures().len(), 2);
/// assert_eq!(error.to_string(), "[2]: too cold; [0]: too hot");
/// ```
pub struct DisposeError(Box<Inner>);

struct Inner {
    /// Never empty.
    list: Vec<Failure>,
    /// What was being released, in case some are reported after all.
    type_name: &'static str,
}

/// One release that failed.
#[derive(Debug)]
pub struct Failure {
    pub(crate) path: FailurePath,
    pub(crate) error: Cause,
}

impl DisposeError {
    /// Makes an error from another error or from a message.
    ///
    /// A `DisposeError` passes through as it is, even from inside an `io::Error`.
    #[cold]
    pub fn new(error: impl Into<Box<dyn Error + Send + Sync>>) -> Self {
        Self::from_cause(error.into())
    }

    fn from_cause(error: Cause) -> Self {
        #[cfg(feature = "std")]
        let error = io::unwrap_nested(error);
        match error.downcast::<Self>() {
            Ok(nested) => *nested,
            Err(error) => Failure { path: FailurePath::default(), error }.alone(),
        }
    }

    /// The failures in release order, with those of nested owners flattened. Never empty.
    #[must_use]
    pub fn failures(&self) -> &[Failure] {
        &self.0.list
    }

    /// The first failure's own error, untouched. The other failures go to the
    /// [reporter](crate::set_reporter).
    ///
    /// With this, a `close` keeps its signature, its messages and its `raw_os_error`.
    ///
    /// # Errors
    ///
    /// If the first error is not an `E`, everything comes back and nothing is reported.
    ///
    /// ```
    /// use dispose_core::prelude::*;
    /// use std::{fs, io, path::PathBuf};
    ///
    /// #[derive(Disposable)]
    /// struct Scratch(#[owned(with = fs::remove_file)] Slot<PathBuf>);
    ///
    /// impl Scratch {
    ///     fn close(mut self) -> io::Result<()> {
    ///         self.dispose().map_err(|error| error.into_first().unwrap_or_else(io::Error::other))
    ///     }
    /// }
    ///
    /// let error = Scratch(Slot::new("no such file".into())).close().unwrap_err();
    /// assert!(error.raw_os_error().is_some());
    /// ```
    pub fn into_first<E: Error + Send + Sync + 'static>(self) -> Result<E, Self> {
        if !self.first().error.is::<E>() {
            return Err(self);
        }
        Ok(*self.report_all_but_first().downcast().expect("its type has just been checked"))
    }

    fn report_all_but_first(self) -> Cause {
        let Inner { mut list, type_name } = *self.0;
        let first = list.remove(0);
        if !list.is_empty() {
            let report = |failure| Report::new(ReportKind::Failed, type_name, failure);
            reporter::deliver(list.into_iter().map(report).collect());
        }
        first.error
    }

    /// As [`failures`](Self::failures), by value. Nothing is reported.
    #[must_use]
    pub fn into_failures(self) -> Vec<Failure> {
        self.0.list
    }

    pub(crate) fn from_failures(list: Vec<Failure>, type_name: &'static str) -> Option<Self> {
        (!list.is_empty()).then(|| Self(Box::new(Inner { list, type_name })))
    }

    pub(crate) fn first(&self) -> &Failure {
        &self.0.list[0]
    }
}

impl Failure {
    /// Where it happened.
    #[must_use]
    pub fn path(&self) -> &FailurePath {
        &self.path
    }

    /// What the release returned. Use `downcast_ref` to get at its type.
    #[must_use]
    pub fn error(&self) -> &(dyn Error + Send + Sync + 'static) {
        &*self.error
    }

    /// As [`error`](Self::error), by value. Use `downcast` to get at its type.
    #[must_use]
    pub fn into_error(self) -> Box<dyn Error + Send + Sync> {
        self.error
    }

    pub(crate) fn alone(self) -> DisposeError {
        DisposeError(Box::new(Inner { list: alloc::vec![self], type_name: "" }))
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.path.is_empty() {
            write!(f, "{}: ", self.path)?;
        }
        write!(f, "{}", self.error)
    }
}

impl fmt::Display for DisposeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.first())?;
        for failure in self.failures().iter().take(SHOWN).skip(1) {
            write!(f, "; {failure}")?;
        }
        match self.failures().len().saturating_sub(SHOWN) {
            0 => Ok(()),
            more => write!(f, "; and {more} more"),
        }
    }
}

// Bounded like `Display`, because `unwrap` and `main` print this form.
impl fmt::Debug for DisposeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut tuple = f.debug_tuple("DisposeError");
        for failure in self.failures().iter().take(SHOWN) {
            tuple.field(failure);
        }
        if let more @ 1.. = self.failures().len().saturating_sub(SHOWN) {
            tuple.field(&format_args!("and {more} more"));
        }
        tuple.finish()
    }
}

impl Error for DisposeError {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        self.first().error.source()
    }
}

impl From<ObjectDisposed> for DisposeError {
    fn from(error: ObjectDisposed) -> Self {
        Self::new(error)
    }
}

#[cfg(feature = "std")]
mod io {
    use core::error::Error;
    use std::io;

    use super::super::close_timeout::CloseTimeout;
    use super::{Box, Cause, DisposeError};

    /// Ends the search of causes that form a ring. Addresses cannot show one: an error may share
    /// its own with its cause.
    const DEEPEST_CAUSE: usize = 1 << 16;

    /// Takes a `DisposeError` back out of the `io::Error` that `?` put it in.
    pub(super) fn unwrap_nested(error: Cause) -> Cause {
        match error.downcast::<io::Error>().map(|error| error.downcast::<DisposeError>()) {
            Ok(Ok(nested)) => Box::new(nested),
            Ok(Err(plain)) => Box::new(plain),
            Err(other) => other,
        }
    }

    impl From<io::Error> for DisposeError {
        fn from(error: io::Error) -> Self {
            Self::new(error)
        }
    }

    /// Keeps the kind of the first failure, or of the `io::Error` that caused it.
    impl From<DisposeError> for io::Error {
        fn from(error: DisposeError) -> Self {
            let first: &(dyn Error + 'static) = error.first().error();
            let causes = core::iter::successors(Some(first), |&cause| cause.source());
            let kind =
                causes.take(DEEPEST_CAUSE).find_map(|cause| match cause.downcast_ref::<Self>() {
                    Some(cause) => Some(cause.kind()),
                    None => cause.is::<CloseTimeout>().then_some(io::ErrorKind::TimedOut),
                });
            Self::new(kind.unwrap_or(io::ErrorKind::Other), error)
        }
    }
}
