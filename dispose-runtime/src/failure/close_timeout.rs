//! The error of a close that ran out of time.

use core::fmt;

/// Why [`SafeHandle::close_timeout`](crate::SafeHandle::close_timeout) gave up.
///
/// Needs the feature `std`.
///
/// Find it with `error.failures()[0].error().downcast_ref()`. As an `io::Error` it is `TimedOut`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CloseTimeout {
    pub(crate) leases: usize,
}

impl CloseTimeout {
    /// How many leases were still out. Zero means that another thread was still releasing.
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
