//! Telling one unwinding from another, for a stack that a destructor makes and commits.

/// Names the unwinding that a thread was in, if any.
///
/// std counts no panics, so an unwinding is known to be over only when its thread adds or runs a
/// callback for one outcome without one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Unwinding(u32);

impl Unwinding {
    const NONE: Self = Self(0);

    /// For a new stack.
    #[inline]
    pub(super) fn if_any() -> Self {
        if crate::failure::unwind::in_progress() { Self::current() } else { Self::NONE }
    }

    #[cfg(feature = "std")]
    pub(super) fn current() -> Self {
        use core::cell::Cell;
        use core::sync::atomic::{AtomicU32, Ordering};

        static NEXT_ODD: AtomicU32 = AtomicU32::new(1);
        std::thread_local!(static CURRENT: Cell<Unwinding> = const { Cell::new(Unwinding::NONE) });
        if !crate::failure::unwind::in_progress() {
            CURRENT.set(Self::NONE);
        } else if CURRENT.get() == Self::NONE {
            CURRENT.set(Self(NEXT_ODD.fetch_add(2, Ordering::Relaxed)));
        }
        CURRENT.get()
    }

    #[cfg(not(feature = "std"))]
    pub(super) fn current() -> Self {
        Self::NONE
    }

    pub(super) fn is_under_way(self) -> bool {
        Self::current() == self && self != Self::NONE
    }
}
