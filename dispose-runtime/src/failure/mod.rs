//! What can go wrong, and how it is told: returned, resumed or reported.

#[cfg(feature = "std")]
pub(crate) mod close_timeout;
pub(crate) mod error;
pub(crate) mod failures;
pub(crate) mod object_disposed;
pub(crate) mod path;
pub(crate) mod report;
pub(crate) mod unwind;
