//! `Release` for the types of `core`, `alloc` and `std`.

#[cfg(feature = "std")]
mod descriptor;
#[cfg(feature = "std")]
mod line_writer;
#[cfg(feature = "std")]
pub(crate) mod process;
#[cfg(feature = "std")]
pub(crate) mod thread;
mod values;
#[cfg(feature = "std")]
pub(crate) mod writer;

/// Implements `Release` as a plain drop.
macro_rules! release_by_drop {
    ($([$($param:tt)*] $type:ty),* $(,)?) => {$(
        /// Drops it.
        impl<$($param)*> $crate::Release for $type {
            #[inline]
            fn release(self) -> Result<(), $crate::DisposeError> {
                Ok(())
            }
        }
    )*};
}
pub(crate) use release_by_drop;

/// Asks `done` until it gives an answer or `limit` has passed.
///
/// std cannot wait for a child or a thread with a time limit, so this polls, backing off.
#[cfg(feature = "std")]
fn poll_within<T>(limit: core::time::Duration, mut done: impl FnMut() -> Option<T>) -> Option<T> {
    use core::time::Duration;

    let start = std::time::Instant::now();
    let mut pause = Duration::from_micros(50);
    loop {
        if let Some(answer) = done() {
            return Some(answer);
        }
        std::thread::sleep(pause.min(limit.checked_sub(start.elapsed())?));
        pause = (pause * 2).min(Duration::from_millis(10));
    }
}
