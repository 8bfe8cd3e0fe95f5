//! Loom's primitives, in place of the runtime's `handle/sync.rs`.

use std::cell::Cell;

pub use loom::cell::UnsafeCell;
pub use loom::sync::atomic::{AtomicPtr, AtomicUsize};
pub use loom::sync::{Condvar, Mutex, MutexGuard};

pub struct ErrnoGuard;

impl ErrnoGuard {
    pub fn new() -> Self {
        Self
    }
}

/// Enough for one stripe to be in use while another is closed.
pub const STRIPES: usize = 2;

loom::thread_local!(static HINT: Cell<usize> = Cell::new(0));

pub fn stripe_hint(collided: bool) -> usize {
    HINT.with(|hint| {
        hint.set(hint.get() + usize::from(collided));
        hint.get()
    })
}
