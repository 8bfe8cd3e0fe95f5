//! The error for use after disposal.

use core::{any, fmt};

use crate::failure::path::ShortName;

/// The error for using a value after it was disposed.
///
/// It converts into `io::Error` and [`DisposeError`](crate::DisposeError). Implement
/// `From<ObjectDisposed>` for your own error type to return it from guarded methods.
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
///
/// #[derive(Debug, PartialEq)]
/// enum CacheError {
///     Closed,
/// }
///
/// impl From<ObjectDisposed> for CacheError {
///     fn from(_: ObjectDisposed) -> Self {
///         Self::Closed
///     }
/// }
///
/// #[derive(Disposable)]
/// struct Cache(#[owned] Slot<Vec<u8>>);
///
/// #[guarded]
/// impl Cache {
///     fn size(&self) -> Result<usize, CacheError> {
///         Ok(self.0.len())
///     }
/// }
///
/// let mut cache = Cache(Slot::new(Vec::new()));
/// cache.dispose()?;
/// assert_eq!(cache.size(), Err(CacheError::Closed));
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ObjectDisposed {
    type_name: &'static str,
}

impl ObjectDisposed {
    /// Creates the error for a disposed `T`.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::ObjectDisposed;
    ///
    /// let error = ObjectDisposed::of::<std::fs::File>();
    /// assert_eq!(error.to_string(), "cannot use `File`: it has been disposed");
    /// ```
    #[inline]
    #[must_use]
    pub fn of<T: ?Sized>() -> Self {
        Self { type_name: any::type_name::<T>() }
    }

    /// Returns the name of the disposed type, from [`core::any::type_name`].
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::ObjectDisposed;
    ///
    /// assert!(ObjectDisposed::of::<std::fs::File>().type_name().ends_with("File"));
    /// ```
    #[must_use]
    pub fn type_name(&self) -> &'static str {
        self.type_name
    }

    #[cold]
    #[track_caller]
    pub(crate) fn panic(self) -> ! {
        panic!("{self}")
    }
}

impl fmt::Display for ObjectDisposed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cannot use `{}`: it has been disposed", ShortName(self.type_name))
    }
}

impl core::error::Error for ObjectDisposed {}

#[cfg(feature = "std")]
impl From<ObjectDisposed> for std::io::Error {
    #[cold]
    fn from(error: ObjectDisposed) -> Self {
        Self::other(error)
    }
}
