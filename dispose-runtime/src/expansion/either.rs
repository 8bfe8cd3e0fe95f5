//! One future for the two outcomes of an item.

use core::pin::Pin;
use core::task::{Context, Poll};

/// The step for one of two outcomes. With an `await` for each, a future could not reuse the space of
/// the variables that live across both.
#[derive(Debug)]
#[doc(hidden)]
pub enum Either<C, R> {
    Commit(C),
    Rollback(R),
}

impl<C, R> Either<C, R> {
    #[inline(always)]
    pub fn commit<K>((key, step): (K, C)) -> (K, Self) {
        (key, Self::Commit(step))
    }

    #[inline(always)]
    pub fn rollback<K>((key, step): (K, R)) -> (K, Self) {
        (key, Self::Rollback(step))
    }
}

impl<C: Future<Output = ()>, R: Future<Output = ()>> Future for Either<C, R> {
    type Output = ();

    #[inline(always)]
    #[allow(unsafe_code)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        // SAFETY: both variants are structurally pinned. Nothing moves out of them, the type has no
        // `Drop`, and it is not `Unpin` unless both are.
        unsafe {
            match self.get_unchecked_mut() {
                Self::Commit(step) => Pin::new_unchecked(step).poll(cx),
                Self::Rollback(step) => Pin::new_unchecked(step).poll(cx),
            }
        }
    }
}
