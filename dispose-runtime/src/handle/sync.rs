//! The synchronisation primitives of `SafeHandle`. The loom models replace this module.

use core::cell::Cell;
use core::sync::atomic::Ordering;
pub(super) use core::sync::atomic::{AtomicPtr, AtomicUsize};
pub(super) use std::sync::{Condvar, Mutex, MutexGuard};

pub(super) use crate::sys::errno::ErrnoGuard;

/// The number of counters in a contended handle. Each takes 128 bytes.
pub(super) const STRIPES: usize = 16;

/// Returns this thread's preferred stripe, after choosing a new one if it `collided`.
#[inline]
pub(super) fn stripe_hint(collided: bool) -> usize {
    static NEXT: AtomicUsize = AtomicUsize::new(1);
    std::thread_local!(static HINT: Cell<usize> = const { Cell::new(0) });
    let hint = HINT.try_with(|hint| {
        if collided {
            hint.set(NEXT.fetch_add(1, Ordering::Relaxed));
        }
        hint.get()
    });
    hint.unwrap_or(0)
}

/// An `UnsafeCell` with loom's API, which lets the models check each access.
pub(super) struct UnsafeCell<T>(core::cell::UnsafeCell<T>);

impl<T> UnsafeCell<T> {
    pub(super) fn new(value: T) -> Self {
        Self(core::cell::UnsafeCell::new(value))
    }

    #[inline]
    pub(super) fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
        read(self.0.get())
    }

    pub(super) fn with_mut<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
        write(self.0.get())
    }
}
