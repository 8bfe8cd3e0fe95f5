//! The right to use what a handle holds.

use alloc::sync::Arc;
use core::fmt;
use core::ops::Deref;

use super::SafeHandle;
use super::cell::Permit;

/// Keeps the value of a [`SafeHandle`] from being released, and dereferences to it.
///
/// If the handle has been revoked, dropping the last lease runs the release. If a lease is dropped
/// because of a panic, the work is marked as failed, so the release does not commit it.
///
/// Needs the feature `std`.
#[must_use = "the lease ends at once unless it is bound to a name"]
pub struct Lease<'a, T>(pub(super) Permit<&'a SafeHandle<T>>);

/// A [`Lease`] that keeps its handle alive, and so can be stored or moved to another thread.
///
/// Needs the feature `std`.
#[must_use = "the lease ends at once unless it is bound to a name"]
pub struct OwnedLease<T>(pub(super) Permit<Arc<SafeHandle<T>>>);

macro_rules! like_a_reference {
    ($($lease:ty),*) => {$(
        impl<T> Deref for $lease {
            type Target = T;

            #[inline]
            fn deref(&self) -> &T {
                self.0.get()
            }
        }

        impl<T: fmt::Debug> fmt::Debug for $lease {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                T::fmt(self, f)
            }
        }
    )*};
}
like_a_reference!(Lease<'_, T>, OwnedLease<T>);
