//! Searching an error for a cause of a given type.

use alloc::vec;
use core::error::Error;

use super::error::{DisposeError, MAX_SOURCES};

/// Finds the first error of type `E` in `error` or among its causes.
///
/// Following [`source`](Error::source) is not enough to find the error of a release, because it
/// skips the error inside an `io::Error` and the failures of a [`DisposeError`]. This function looks
/// at all three. Failures are searched in release order, each with its causes before the next.
///
/// For an `anyhow::Error` or a boxed error, pass `error.as_ref()`.
///
/// # Examples
///
/// ```
/// use dispose_core::{find_error, prelude::*};
/// use std::{io, num::ParseIntError};
///
/// let mut results = vec!["seven".parse::<u8>().map(drop), Ok(())];
/// let error = io::Error::from(results.dispose().unwrap_err());
///
/// assert!(find_error::<ParseIntError>(&error).is_some());
/// assert!(find_error::<std::fmt::Error>(&error).is_none());
/// ```
#[must_use]
pub fn find_error<'a, E: Error + 'static>(error: &'a (dyn Error + 'static)) -> Option<&'a E> {
    find(error, &|error| error.is::<E>())?.downcast_ref()
}

type DynError = dyn Error + 'static;

fn find<'a>(error: &'a DynError, is_match: &dyn Fn(&DynError) -> bool) -> Option<&'a DynError> {
    let mut pending = vec![error];
    let mut budget = MAX_SOURCES;
    while let Some(error) = pending.pop() {
        if is_match(error) {
            return Some(error);
        }
        if let Some(error) = error.downcast_ref::<DisposeError>() {
            let failures = error.failures().iter().rev();
            pending.extend(failures.map(|failure| failure.error() as &DynError));
        } else if budget > 0
            && let Some(cause) = cause_of(error)
        {
            // Only these steps can lead into a cycle, so only they are counted.
            budget -= 1;
            pending.push(cause);
        }
    }
    None
}

/// Like `source`, but does not skip the error inside an `io::Error`.
fn cause_of(error: &DynError) -> Option<&DynError> {
    #[cfg(feature = "std")]
    if let Some(error) = error.downcast_ref::<std::io::Error>() {
        return error.get_ref().map(|inner| inner as &DynError);
    }
    error.source()
}
