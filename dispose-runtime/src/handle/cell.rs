//! A value protected by a count of leases. This file contains all of `SafeHandle`'s unsafe
//! accesses.
//!
//! The loom models compile this file too, so it imports its primitives from `super::sync`.
//!
//! # The count
//!
//! Each lease adds one to a single counter. That is the main counter until two threads contend for
//! it, and after that one of [`STRIPES`] counters, each on its own cache line. Every counter has
//! its own `CLOSING` bit, and is incremented only by a compare-exchange that saw the bit clear.
//!
//! Closing sets the main counter's bit and, in the same exchange, adds one for the closing thread
//! and one for each stripe. It then sets each stripe's bit. The count for a stripe is subtracted
//! once, by whoever first sees that stripe closed and empty: the closing thread or the stripe's
//! last lease.
//!
//! # Why this is sound
//!
//! No counter grows once its bit is set, and the main count includes every stripe that is not yet
//! closed and empty. So the main count reaches zero exactly once, after the last lease has been
//! dropped. Only the thread that takes it to zero gets a [`Drained`], and the value can be mutated
//! only through a `Drained` or `&mut self`. Every decrement has `Release` ordering and passes on
//! what its thread acquired from a stripe, and the last one also has `Acquire` ordering. So every
//! access under a lease happens before the value is taken.
//!
//! A leaked lease only keeps the count above zero. `&mut self` may still take the value, because no
//! borrow from a lease outlives the borrow of the cell. Doing so closes the main counter, which
//! every later `enter` reads first.

#![allow(unsafe_code)]

use alloc::boxed::Box;
use alloc::sync::Arc;
use core::ops::Deref;
use core::ptr;
use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::thread::panicking;

use super::sync::{AtomicPtr, AtomicUsize, STRIPES, UnsafeCell, stripe_hint};

const CLOSING: usize = 1 << (usize::BITS - 1);
const STRIPED: usize = CLOSING >> 1;
const COUNT: usize = STRIPED - 1;
/// The maximum value of a counter, which leaves room for what closing adds.
const MAX_COUNT: usize = COUNT >> 1;

/// Aligned to two cache lines, because processors prefetch them in pairs.
#[repr(align(128))]
struct Stripe(AtomicUsize);

type Stripes = [Stripe; STRIPES];

/// A `T`, and the listener `K` that receives it from the last lease.
pub(super) struct LeaseCell<T, K> {
    main: AtomicUsize,
    /// Set once, before `STRIPED`, and freed with the cell.
    stripes: AtomicPtr<Stripes>,
    value: UnsafeCell<Option<T>>,
    listener: K,
}

// SAFETY: the cell owns its value and its stripes. The impl is explicit so that the notes of a
// compile error stop here instead of listing private fields.
unsafe impl<T: Send, K: Send> Send for LeaseCell<T, K> {}
// SAFETY: leases share the value between threads, and any thread may be the one to take it.
unsafe impl<T: Send + Sync, K: Sync> Sync for LeaseCell<T, K> {}

pub(super) trait Listener<T> {
    /// Called when a lease is dropped because its thread has started to panic.
    fn lease_failed(&self);
    fn last_lease_ended(&self, value: T);
}

/// A type that contains a cell.
///
/// # Safety
///
/// `cell` must return the same field every time, and do nothing else.
pub(super) unsafe trait HasCell {
    type Value;
    type Listener: Listener<Self::Value>;

    fn cell(&self) -> &LeaseCell<Self::Value, Self::Listener>;
}

/// A pointer to a type that contains a cell.
///
/// # Safety
///
/// The pointer must keep its target alive and at a fixed address, and `deref` must do nothing but
/// return that target, on any thread.
pub(super) unsafe trait StablePtr: Deref<Target: HasCell> {}
// SAFETY: a shared reference meets all of these requirements.
unsafe impl<H: HasCell> StablePtr for &H {}
// SAFETY: so does an `Arc`, because nobody can get `&mut` to its contents while this clone exists.
unsafe impl<H: HasCell> StablePtr for Arc<H> {}

/// One increment of the count, which grants the right to read the value.
pub(super) struct Permit<A: StablePtr> {
    ptr: A,
    /// The counter that was incremented: the index of a stripe, or [`MAIN`].
    counter: usize,
    /// Whether the thread was already panicking. Such a panic is not a failure of the work done
    /// under this lease.
    was_panicking: bool,
}

const MAIN: usize = usize::MAX;

// SAFETY: a `&Permit` gives access only to a `&Value`.
unsafe impl<A: StablePtr<Target: HasCell<Value: Sync>>> Sync for Permit<A> {}

impl<A: StablePtr> Permit<A> {
    /// Returns `None` once closing has started.
    #[inline]
    pub(super) fn new(ptr: A) -> Option<Self> {
        let counter = ptr.cell().enter()?;
        Some(Self { ptr, counter, was_panicking: panicking() })
    }

    #[inline]
    pub(super) fn get(&self) -> &<A::Target as HasCell>::Value {
        // SAFETY: while this permit is counted, the value is present and is not mutated (see the
        // module documentation).
        self.ptr.cell().value.with(|value| unsafe { (*value).as_ref().unwrap_unchecked() })
    }
}

impl<A: StablePtr> Drop for Permit<A> {
    #[inline]
    fn drop(&mut self) {
        let cell = self.ptr.cell();
        if panicking() && !self.was_panicking {
            cell.listener.lease_failed();
        }
        if let Some(value) = cell.leave(self.counter).and_then(Drained::take) {
            cell.listener.last_lease_ended(value);
        }
    }
}

/// Proof that closing has started and no lease remains. At most one is created through a shared
/// reference to the cell.
pub(super) struct Drained<'a, T>(&'a UnsafeCell<Option<T>>);

impl<T> Drained<'_, T> {
    pub(super) fn take(self) -> Option<T> {
        // SAFETY: nobody else can reach the value any more (see the module documentation).
        self.0.with_mut(|value| unsafe { (*value).take() })
    }
}

impl<T, K> LeaseCell<T, K> {
    /// If `value` is `None`, the cell starts out closed.
    pub(super) fn new(value: Option<T>, listener: K) -> Self {
        let main = if value.is_some() { 0 } else { CLOSING };
        let (main, stripes) = (AtomicUsize::new(main), AtomicPtr::new(ptr::null_mut()));
        Self { main, stripes, value: UnsafeCell::new(value), listener }
    }

    pub(super) fn listener(&self) -> &K {
        &self.listener
    }

    pub(super) fn is_closing(&self) -> bool {
        self.main.load(Acquire) & CLOSING != 0
    }

    #[inline]
    fn enter(&self) -> Option<usize> {
        let main = self.main.load(Acquire);
        if main < MAX_COUNT {
            if self.main.compare_exchange(main, main + 1, Acquire, Relaxed).is_ok() {
                return Some(MAIN);
            }
        } else if main & (CLOSING | STRIPED) == STRIPED {
            let index = stripe_hint(false) % STRIPES;
            let stripe = &self.stripes()[index].0;
            let count = stripe.load(Relaxed);
            if count < MAX_COUNT
                && stripe.compare_exchange(count, count + 1, Acquire, Relaxed).is_ok()
            {
                return Some(index);
            }
        }
        self.enter_contended()
    }

    /// The slow path of `enter`. It is lock-free: a retry means that another thread made progress.
    #[cold]
    fn enter_contended(&self) -> Option<usize> {
        loop {
            let main = self.main.load(Acquire);
            if main & CLOSING != 0 {
                return None;
            }
            assert!(main & COUNT < MAX_COUNT, "too many leases: they are being leaked");
            if main & STRIPED == 0 {
                self.add_stripes();
                continue;
            }
            let index = stripe_hint(true) % STRIPES;
            let stripe = &self.stripes()[index].0;
            let count = stripe.load(Acquire);
            if count & CLOSING != 0 {
                return None;
            }
            assert!(count < MAX_COUNT, "too many leases: they are being leaked");
            if stripe.compare_exchange(count, count + 1, Acquire, Relaxed).is_ok() {
                return Some(index);
            }
        }
    }

    /// Directs new leases to the stripes, unless closing has started.
    pub(super) fn add_stripes(&self) {
        if self.stripes.load(Acquire).is_null() {
            let new =
                Box::into_raw(Box::new(core::array::from_fn(|_| Stripe(AtomicUsize::new(0)))));
            if self.stripes.compare_exchange(ptr::null_mut(), new, AcqRel, Acquire).is_err() {
                // SAFETY: another thread won the race, so this box was never shared.
                drop(unsafe { Box::from_raw(new) });
            }
        }
        self.update_while_open(|main| main | STRIPED);
    }

    /// Must be called only after observing `STRIPED`.
    #[inline]
    fn stripes(&self) -> &Stripes {
        // SAFETY: `STRIPED` is published after the pointer, which stays valid while `self` does.
        unsafe { &*self.stripes.load(Acquire) }
    }

    #[inline]
    fn leave(&self, counter: usize) -> Option<Drained<'_, T>> {
        if counter != MAIN
            && self.stripes()[counter % STRIPES].0.fetch_sub(1, AcqRel) != CLOSING | 1
        {
            return None;
        }
        let last = self.main.fetch_sub(1, AcqRel) & !STRIPED == CLOSING | 1;
        if last { Some(Drained(&self.value)) } else { None }
    }

    /// Rejects new leases. Returns `None` if closing had already started, and `Some(None)` if
    /// leases remain, in which case the last one passes the value to the listener.
    pub(super) fn begin_closing(&self) -> Option<Option<Drained<'_, T>>> {
        let stripes = |main: usize| if main & STRIPED == 0 { 0 } else { STRIPES };
        let before = self.update_while_open(|main| (main | CLOSING) + 1 + stripes(main))?;
        for index in 0..stripes(before) {
            if self.stripes()[index].0.fetch_or(CLOSING, AcqRel) == 0 {
                // This cannot reach zero, because the closing thread's own count remains.
                self.main.fetch_sub(1, Release);
            }
        }
        Some(self.leave(MAIN))
    }

    /// Updates the main counter and returns its previous value, unless closing has started.
    fn update_while_open(&self, change: impl Fn(usize) -> usize) -> Option<usize> {
        let mut main = self.main.load(Acquire);
        while main & CLOSING == 0 {
            match self.main.compare_exchange(main, change(main), AcqRel, Acquire) {
                Ok(_) => return Some(main),
                Err(newer) => main = newer,
            }
        }
        None
    }

    /// Returns the number of leases, once closing has started. The result may already be stale.
    pub(super) fn leases(&self) -> usize {
        let main = self.main.load(Acquire);
        let stripes: &[Stripe] = if main & STRIPED == 0 { &[] } else { self.stripes() };
        // A stripe that is in use is already counted once in the main counter.
        let more = stripes.iter().map(|stripe| (stripe.0.load(Acquire) & COUNT).saturating_sub(1));
        more.fold(main & COUNT, usize::saturating_add)
    }

    /// Closes the cell and takes the value regardless of the count. With `&mut self`, any lease
    /// that is still counted has been leaked.
    pub(super) fn take_exclusively(&mut self) -> Option<T> {
        self.main.store(CLOSING, Release);
        Drained(&self.value).take()
    }
}

impl<T, K> Drop for LeaseCell<T, K> {
    fn drop(&mut self) {
        let stripes = self.stripes.load(Acquire);
        if !stripes.is_null() {
            // SAFETY: it came from `Box::into_raw`, and nobody else can use the cell now.
            drop(unsafe { Box::from_raw(stripes) });
        }
    }
}
