//! The error for use after disposal.

use core::{any, fmt};

use crate::failure::path::ShortName;

/// The error for using a value after it was disposed.
///
/// It converts into `io::Error` and [`DisposeError`](crate::DisposeError). Implement
/// `From<ObjectDisposed>` for your own error type to return it from guarded methods.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ObjectDisposed {
    type_name: &'static str,
}

impl ObjectDisposed {
    /// Creates the error for a disposed `T`.
    #[inline]
    #[must_use]
    pub fn of<T: ?Sized>() -> Self {
        Self { type_name: any::type_name::<T>() }
    }

    /// Returns the name of the disposed type, from [`core::any::type_name`].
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
