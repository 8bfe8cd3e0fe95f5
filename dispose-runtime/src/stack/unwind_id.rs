//! A workaround that tells one unwinding from another.
//!
//! A bare `dispose` during a panic counts as a failure, unless the stack was created during that
//! same unwinding, as in a destructor that runs a transaction of its own. std says only whether a
//! thread is panicking, not which panic it is, so this file numbers unwindings in a thread-local.
//!
//! It assumes that, between two unwindings, the thread adds or runs an `on_success` or `on_error`
//! callback, which is where it sees that the first has ended. Otherwise the two get the same ID.
//! That matters only for a stack that is created in the first, survives it, and gets a bare
//! `dispose` in the second: it then commits instead of rolling back. A drop and `dispose_after` are
//! never affected. `tests/it/stack/unwind_id.rs` pins this.

/// Identifies the unwinding that a thread was in, if any.
///
/// IDs are unique across threads, and odd so that the counter never wraps to `NONE`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct UnwindId(u32);

impl UnwindId {
    const NONE: Self = Self(0);

    /// Like `current`, but does not touch the thread-local unless the thread is panicking.
    #[inline]
    pub(super) fn if_panicking() -> Self {
        if crate::failure::unwind::in_progress() { Self::current() } else { Self::NONE }
    }

    #[cfg(feature = "std")]
    pub(super) fn current() -> Self {
        use core::cell::Cell;
        use core::sync::atomic::{AtomicU32, Ordering};

        static NEXT_ODD: AtomicU32 = AtomicU32::new(1);
        std::thread_local!(static CURRENT: Cell<UnwindId> = const { Cell::new(UnwindId::NONE) });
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

    pub(super) fn is_current(self) -> bool {
        Self::current() == self && self != Self::NONE
    }
}
