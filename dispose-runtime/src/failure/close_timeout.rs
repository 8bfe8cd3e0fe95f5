//! The error for a close that timed out.

use core::fmt;

/// The error for a [`SafeHandle`](crate::SafeHandle) that could not be closed in time.
///
/// It is a failure inside the [`DisposeError`](crate::DisposeError) that
/// [`close_timeout`](crate::SafeHandle::close_timeout) returns, or that an owner of the handle
/// returns at its deadline. Get it with [`find_error`](crate::find_error). When that `DisposeError`
/// is converted to an `io::Error`, it has the kind `TimedOut`.
///
/// Needs the feature `std`.
///
/// # Examples
///
/// ```
/// use dispose_core::{CloseTimeout, SafeHandle, find_error};
/// use std::{io, time::Duration};
///
/// let handle = SafeHandle::new(tempfile::tempfile()?);
/// let _lease = handle.acquire()?;
///
/// let error = handle.close_timeout(Duration::ZERO).unwrap_err();
/// assert!(find_error::<CloseTimeout>(&error).is_some());
/// assert_eq!(io::Error::from(error).kind(), io::ErrorKind::TimedOut);
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg(feature = "std")] // Repeated here, so that the re-export in `dispose-core` gets a badge.
pub struct CloseTimeout {
    pub(crate) leases: usize,
}

impl CloseTimeout {
    /// Returns the number of leases that remained. Zero means that another thread was still running
    /// the release.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{CloseTimeout, SafeHandle, find_error};
    /// use std::time::Duration;
    ///
    /// let handle = SafeHandle::new(tempfile::tempfile()?);
    /// let _leases = [handle.acquire()?, handle.acquire()?];
    ///
    /// let error = handle.close_timeout(Duration::ZERO).unwrap_err();
    /// assert_eq!(find_error::<CloseTimeout>(&error).unwrap().leases(), 2);
    /// # Ok::<(), std::io::Error>(())
    /// ```
    #[must_use]
    pub fn leases(&self) -> usize {
        self.leases
    }
}

impl fmt::Display for CloseTimeout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.leases {
            0 => f.write_str("timed out with 0 leases out, while another thread was releasing"),
            1 => f.write_str("timed out with 1 lease still out, which will release the value"),
            n => write!(f, "timed out with {n} leases still out; the last will release the value"),
        }
    }
}

impl core::error::Error for CloseTimeout {}
