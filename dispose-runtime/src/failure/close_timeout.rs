//! The error for a close that timed out.

use core::fmt;

/// The error for a [`SafeHandle::close_timeout`](crate::SafeHandle::close_timeout) that timed out.
///
/// Needs the feature `std`.
///
/// Get it with `error.failures()[0].error().downcast_ref()`. When converted to an `io::Error`, it
/// has the kind `TimedOut`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CloseTimeout {
    pub(crate) leases: usize,
}

impl CloseTimeout {
    /// Returns the number of leases that remained. Zero means that another thread was still running
    /// the release.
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
