//! `Release` for the types of `core`, `alloc` and `std`.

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

/// Implements `Release` as a plain drop.
macro_rules! release_by_drop {
    ($([$($param:tt)*] $type:ty),* $(,)?) => {$(
        /// Drops it.
        impl<$($param)*> $crate::engine::traits::Release for $type {
            #[inline]
            fn release(self) -> Result<(), $crate::failure::error::DisposeError> {
                Ok(())
            }
        }
    )*};
}
pub(crate) use release_by_drop;
