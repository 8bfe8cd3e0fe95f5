//! `Release` for the types of `core`, `alloc` and `std`, and the release functions that go with
//! them.
//!
//! Each file covers one kind of resource. Every release here closes its resource exactly once, even
//! if an earlier part failed, and returns every failure. A release that waits for a thread or a
//! child stops waiting at the deadline of the current step.

#[cfg(feature = "std")]
pub(crate) mod box_writer;
#[cfg(feature = "std")]
pub(crate) mod by_outcome;
#[cfg(feature = "std")]
mod descriptor;
#[cfg(feature = "std")]
mod line_writer;
#[cfg(feature = "std")]
pub(crate) mod process;
#[cfg(feature = "std")]
pub(crate) mod shared;
#[cfg(feature = "std")]
pub(crate) mod thread;
mod values;
#[cfg(feature = "std")]
pub(crate) mod writer;

/// Implements `Release` by dropping the value.
macro_rules! release_by_drop {
    ($([$($param:tt)*] $type:ty),* $(,)?) => {$(
        /// Drops it.
        impl<$($param)*> $crate::engine::traits::Release for $type {
            fn release(self) -> Result<(), $crate::failure::error::DisposeError> {
                Ok(())
            }
        }
    )*};
}
pub(crate) use release_by_drop;
