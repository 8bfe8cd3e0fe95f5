//! Failures, and how they reach the user.
//!
//! During a disposal, errors and caught panics are collected in `Failures`, each with its path. The
//! outermost caller then delivers every one in exactly one way: it is returned in a `DisposeError`,
//! resumed as a panic, or passed to the reporter. Success allocates nothing, and a panic is not
//! resumed where that is known to abort the process.

#[cfg(feature = "std")]
pub(crate) mod close_timeout;
pub(crate) mod error;
pub(crate) mod failures;
pub(crate) mod find;
pub(crate) mod object_disposed;
pub(crate) mod path;
pub(crate) mod report;
pub(crate) mod rollback;
pub(crate) mod unwind;
