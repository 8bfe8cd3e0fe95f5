//! The primitives of the handle. The loom models put their own in place of this module.

use core::cell::Cell;
use core::sync::atomic::Ordering;
pub(super) use core::sync::atomic::{AtomicPtr, AtomicUsize};
pub(super) use std::sync::{Condvar, Mutex, MutexGuard};

pub(super) use crate::sys::errno::ErrnoGuard;

/// How many counters a contended handle has. Each takes 128 bytes.
pub(super) const STRIPES: usize = 16;

/// The stripe that this thread prefers. After a collision it moves on to another.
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

/// `UnsafeCell`, in the shape in which loom can watch its use.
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
