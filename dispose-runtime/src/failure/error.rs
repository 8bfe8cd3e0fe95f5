//! The error that disposal returns.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;
use core::error::Error;
use core::fmt::{self, Write};

use crate::failure::object_disposed::ObjectDisposed;
use crate::failure::path::FailurePath;

pub(crate) type Cause = Box<dyn Error + Send + Sync>;

/// The maximum number of failures to print. Any others are only counted.
pub(crate) const MAX_DISPLAYED: usize = 10;

/// Bounds a search in case the sources form a cycle. Comparing addresses cannot detect one, because
/// an error may have the same address as its source.
pub(super) const MAX_SOURCES: usize = 1 << 16;

/// Everything that failed in one disposal, in release order.
///
/// It is the size of a pointer. It displays the paths and messages of the first ten failures, and
/// then the number of others. Because those messages are already displayed,
/// [`source`](Error::source) skips them and returns the source of the first failure's error. The
/// alternate form, `{:#}`, also displays the sources of each failure. To look for an error of a
/// given type, use [`find_error`](crate::find_error).
///
/// With the feature `std`, it converts into an `io::Error` that has the kind of the first failure,
/// so `dispose()?` works in a function that returns `io::Result`.
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
///
/// let mut results = vec![Err("too hot"), Ok(()), Err("too cold")];
/// let error = results.dispose().unwrap_err();
/// assert_eq!(error.failures().len(), 2);
/// assert_eq!(error.to_string(), "[2]: too cold; [0]: too hot");
/// ```
pub struct DisposeError(pub(super) Box<Inner>);

pub(super) struct Inner {
    /// Never empty.
    pub(super) list: Vec<Failure>,
    /// The type that was being released, for the reports that `into_first` makes.
    pub(super) type_name: &'static str,
}

/// One release that failed: the path of the resource, and its error.
///
/// A [`DisposeError`] has one or more of these. It displays as `path: error`, and the alternate
/// form, `{:#}`, adds the sources of the error.
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
///
/// let error = vec![Ok(()), Err("disk full")].dispose().unwrap_err();
/// assert_eq!(error.failures()[0].to_string(), "[1]: disk full");
/// ```
#[derive(Debug)]
pub struct Failure {
    pub(crate) path: FailurePath,
    pub(crate) error: Cause,
}

impl DisposeError {
    /// Creates an error from another error or from a message.
    ///
    /// A `DisposeError` is returned unchanged, even if it is wrapped in an `io::Error`.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::DisposeError;
    ///
    /// let error = DisposeError::new("the device is busy");
    /// assert_eq!(error.to_string(), "the device is busy");
    /// ```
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

    /// Returns the failures in release order, including those of nested owners. There is always at
    /// least one.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    ///
    /// let error = vec![Err::<(), _>("first"), Err("second")].dispose().unwrap_err();
    /// let messages: Vec<_> = error.failures().iter().map(ToString::to_string).collect();
    /// assert_eq!(messages, ["[1]: second", "[0]: first"]);
    /// ```
    #[must_use]
    pub fn failures(&self) -> &[Failure] {
        &self.0.list
    }

    /// Like [`failures`](Self::failures), but consumes the error. Nothing is reported.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{Failure, prelude::*};
    ///
    /// let error = vec![Err::<(), _>("first"), Err("second")].dispose().unwrap_err();
    /// let errors: Vec<_> = error.into_failures().into_iter().map(Failure::into_error).collect();
    /// assert_eq!(errors[0].to_string(), "second");
    /// ```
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
    /// Returns the path from the owner to the resource that failed.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    ///
    /// let error = vec![Ok(()), Err("disk full")].dispose().unwrap_err();
    /// assert_eq!(error.failures()[0].path().to_string(), "[1]");
    /// ```
    #[must_use]
    pub fn path(&self) -> &FailurePath {
        &self.path
    }

    /// Returns the error of the release. Use `downcast_ref` to get its concrete type.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::DisposeError;
    /// use std::io;
    ///
    /// let error = DisposeError::new(io::Error::from(io::ErrorKind::StorageFull));
    /// let cause = error.failures()[0].error().downcast_ref::<io::Error>().unwrap();
    /// assert_eq!(cause.kind(), io::ErrorKind::StorageFull);
    /// ```
    #[must_use]
    pub fn error(&self) -> &(dyn Error + Send + Sync + 'static) {
        &*self.error
    }

    /// Like [`error`](Self::error), but consumes the failure. Use `downcast` to get its concrete
    /// type.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::DisposeError;
    /// use std::io;
    ///
    /// let error = DisposeError::new(io::Error::from_raw_os_error(28));
    /// let failure = error.into_failures().remove(0);
    /// let cause = failure.into_error().downcast::<io::Error>().unwrap();
    /// assert_eq!(cause.raw_os_error(), Some(28));
    /// ```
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
        if !f.alternate() {
            return write!(f, "{}", self.error);
        }
        let mut text = String::new();
        write_with_causes(&mut text, self.error())?;
        f.write_str(&text)
    }
}

/// Writes `error` and those of its sources that it does not already quote. Their number is limited,
/// because they may form a cycle.
pub(super) fn write_with_causes(text: &mut String, error: &dyn Error) -> fmt::Result {
    // What comes before is a path, whose names must not pass for a quotation.
    let start = text.len();
    write!(text, "{error}")?;
    for cause in core::iter::successors(error.source(), |&cause| cause.source()).take(MAX_DISPLAYED)
    {
        let mut message = String::new();
        write!(message, "{cause}")?;
        if !text[start..].contains(&message) {
            write!(text, ": {message}")?;
        }
    }
    Ok(())
}

impl fmt::Display for DisposeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, failure) in self.failures().iter().take(MAX_DISPLAYED).enumerate() {
            f.write_str(if index == 0 { "" } else { "; " })?;
            failure.fmt(f)?;
        }
        match self.failures().len().saturating_sub(MAX_DISPLAYED) {
            0 => Ok(()),
            more => write!(f, "; and {more} more"),
        }
    }
}

// The length is limited as for `Display`, because `unwrap` and `main` print this form.
impl fmt::Debug for DisposeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut tuple = f.debug_tuple("DisposeError");
        for failure in self.failures().iter().take(MAX_DISPLAYED) {
            tuple.field(failure);
        }
        if let more @ 1.. = self.failures().len().saturating_sub(MAX_DISPLAYED) {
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
    use super::{Box, Cause, DisposeError, MAX_SOURCES};

    /// Extracts a `DisposeError` that `?` wrapped in an `io::Error`.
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
                causes.take(MAX_SOURCES).find_map(|cause| match cause.downcast_ref::<Self>() {
                    Some(cause) => Some(cause.kind()),
                    None => cause.is::<CloseTimeout>().then_some(io::ErrorKind::TimedOut),
                });
            Self::new(kind.unwrap_or(io::ErrorKind::Other), error)
        }
    }
}
