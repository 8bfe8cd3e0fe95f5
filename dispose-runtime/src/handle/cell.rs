//! A value behind a count of leases. All `unsafe` of `SafeHandle` is here.
//!
//! The loom models compile this very file, so it names its primitives through `super::sync`.
//!
//! # The count
//!
//! A lease is one unit in one counter: the main word, or, once two threads have collided there,
//! one of [`STRIPES`] words that each have a cache line to themselves. Every counter has its own
//! `CLOSING` bit, and a unit is added only by a compare-exchange that saw the bit clear.
//!
//! Closing sets the main bit and, in the same exchange, adds one unit for the closer and one for
//! each stripe. It then sets each stripe's bit. A stripe's unit is given back once, by whoever
//! first sees it closed and empty: the closer, or its last lease.
//!
//! # Why this is sound
//!
//! No counter grows once its bit is set, and the main count includes every stripe that is not yet
//! closed and empty. So the main count reaches zero once, after the last lease of all has ended.
//! Only the thread that takes it there gets a [`Drained`], and only a `Drained` or `&mut self`
//! reaches the value mutably. Every decrement releases, and passes on what its thread acquired
//! from a stripe; the last one also acquires. So all that was done under any lease happens before
//! the value is taken.
//!
//! A lease that is forgotten only keeps the count up. `&mut self` may then take the value all the
//! same, since no borrow from a lease outlives the borrow of the cell, and closes the main word,
//! which every later `enter` reads first.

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
/// No lease is given beyond this, which leaves room for the units that closing adds.
const LIMIT: usize = COUNT >> 1;

/// Two cache lines, since processors fetch them in pairs.
#[repr(align(128))]
struct Stripe(AtomicUsize);

type Stripes = [Stripe; STRIPES];

/// A `T`, and the keeper `K` that gets it from the last lease.
pub(super) struct Cell<T, K> {
    main: AtomicUsize,
    /// Set once, before `STRIPED`, and freed with the cell.
    stripes: AtomicPtr<Stripes>,
    value: UnsafeCell<Option<T>>,
    keeper: K,
}

// SAFETY: the cell owns its value and its stripes. Stated so that an error's notes end here.
unsafe impl<T: Send, K: Send> Send for Cell<T, K> {}
// SAFETY: leases share the value between threads, and any thread may be the one to take it.
unsafe impl<T: Send + Sync, K: Sync> Sync for Cell<T, K> {}

pub(super) trait Keeper<T> {
    /// A lease is about to end because its thread has begun to panic.
    fn lease_failed(&self);
    fn last_lease_ended(&self, value: T);
}

/// Something that contains a cell.
///
/// # Safety
///
/// `cell` returns the same field every time, and does nothing else.
pub(super) unsafe trait Host {
    type Value;
    type Keeper: Keeper<Self::Value>;

    fn cell(&self) -> &Cell<Self::Value, Self::Keeper>;
}

// SAFETY: it returns the one field.
unsafe impl<T> Host for super::SafeHandle<T> {
    type Value = T;
    type Keeper = super::Keeper<T>;

    #[inline]
    fn cell(&self) -> &Cell<T, Self::Keeper> {
        &self.shared
    }
}

/// A pointer to a host.
///
/// # Safety
///
/// It keeps the host alive and in one place, and `deref` only returns it, on any thread.
pub(super) unsafe trait Anchor: Deref<Target: Host> {}
// SAFETY: a reference is all that.
unsafe impl<H: Host> Anchor for &H {}
// SAFETY: so is an `Arc`; nobody can get `&mut` to its contents while this clone exists.
unsafe impl<H: Host> Anchor for Arc<H> {}

/// One unit of the count, and so the right to read the value.
pub(super) struct Permit<A: Anchor> {
    anchor: A,
    /// The counter that has the unit: a stripe, or else [`MAIN`].
    counter: usize,
    /// A panic that was under way already is no failure of the work under this lease.
    made_panicking: bool,
}

const MAIN: usize = usize::MAX;

// SAFETY: all that `&Permit` gives is `&Value`.
unsafe impl<A: Anchor<Target: Host<Value: Sync>>> Sync for Permit<A> {}

impl<A: Anchor> Permit<A> {
    /// Fails once closing has begun.
    #[inline]
    pub(super) fn new(anchor: A) -> Option<Self> {
        let counter = anchor.cell().enter()?;
        Some(Self { anchor, counter, made_panicking: panicking() })
    }

    #[inline]
    pub(super) fn get(&self) -> &<A::Target as Host>::Value {
        // SAFETY: this permit's unit keeps the value present and unchanged (see the top).
        self.anchor.cell().value.with(|value| unsafe { (*value).as_ref().unwrap_unchecked() })
    }
}

impl<A: Anchor> Drop for Permit<A> {
    #[inline]
    fn drop(&mut self) {
        let cell = self.anchor.cell();
        if panicking() && !self.made_panicking {
            cell.keeper.lease_failed();
        }
        if let Some(value) = cell.leave(self.counter).and_then(Drained::take) {
            cell.keeper.last_lease_ended(value);
        }
    }
}

/// Proof that closing has begun and no lease is left. Only one is made through `&Cell`.
pub(super) struct Drained<'a, T>(&'a UnsafeCell<Option<T>>);

impl<T> Drained<'_, T> {
    pub(super) fn take(self) -> Option<T> {
        // SAFETY: nobody else can reach the value any more (see the top).
        self.0.with_mut(|value| unsafe { (*value).take() })
    }
}

impl<T, K> Cell<T, K> {
    /// Without a value, it is closed from the start.
    pub(super) fn new(value: Option<T>, keeper: K) -> Self {
        let main = if value.is_some() { 0 } else { CLOSING };
        let (main, stripes) = (AtomicUsize::new(main), AtomicPtr::new(ptr::null_mut()));
        Self { main, stripes, value: UnsafeCell::new(value), keeper }
    }

    pub(super) fn keeper(&self) -> &K {
        &self.keeper
    }

    #[inline]
    pub(super) fn is_closing(&self) -> bool {
        self.main.load(Acquire) & CLOSING != 0
    }

    #[inline]
    fn enter(&self) -> Option<usize> {
        let main = self.main.load(Acquire);
        if main < LIMIT {
            if self.main.compare_exchange(main, main + 1, Acquire, Relaxed).is_ok() {
                return Some(MAIN);
            }
        } else if main & (CLOSING | STRIPED) == STRIPED {
            let index = stripe_hint(false) % STRIPES;
            let stripe = &self.stripes()[index].0;
            let count = stripe.load(Relaxed);
            if count < LIMIT && stripe.compare_exchange(count, count + 1, Acquire, Relaxed).is_ok()
            {
                return Some(index);
            }
        }
        self.enter_after_collision()
    }

    /// Each turn of this loop means that another thread has made progress.
    #[cold]
    fn enter_after_collision(&self) -> Option<usize> {
        loop {
            let main = self.main.load(Acquire);
            if main & CLOSING != 0 {
                return None;
            }
            assert!(main & COUNT < LIMIT, "too many leases: they are being leaked");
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
            assert!(count < LIMIT, "too many leases: they are being leaked");
            if stripe.compare_exchange(count, count + 1, Acquire, Relaxed).is_ok() {
                return Some(index);
            }
        }
    }

    /// Moves new leases to the stripes, unless closing has begun.
    pub(super) fn add_stripes(&self) {
        if self.stripes.load(Acquire).is_null() {
            let new =
                Box::into_raw(Box::new(core::array::from_fn(|_| Stripe(AtomicUsize::new(0)))));
            if self.stripes.compare_exchange(ptr::null_mut(), new, AcqRel, Acquire).is_err() {
                // SAFETY: another thread was first, so this box was never shared.
                drop(unsafe { Box::from_raw(new) });
            }
        }
        self.update_while_open(|main| main | STRIPED);
    }

    /// Only for a caller who has seen `STRIPED`.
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

    /// Refuses new leases. `None` means that closing had begun already; `Some(None)`, that the
    /// keeper will get the value from the last lease.
    pub(super) fn begin_closing(&self) -> Option<Option<Drained<'_, T>>> {
        let stripes = |main: usize| if main & STRIPED == 0 { 0 } else { STRIPES };
        let before = self.update_while_open(|main| (main | CLOSING) + 1 + stripes(main))?;
        for index in 0..stripes(before) {
            if self.stripes()[index].0.fetch_or(CLOSING, AcqRel) == 0 {
                // Not the last unit: the closer still has its own.
                self.main.fetch_sub(1, Release);
            }
        }
        Some(self.leave(MAIN))
    }

    /// Changes the main word and returns what it was, unless closing has begun.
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

    /// How many leases are out, once closing has begun. Others may end while it counts.
    pub(super) fn leases(&self) -> usize {
        let main = self.main.load(Acquire);
        let stripes: &[Stripe] = if main & STRIPED == 0 { &[] } else { self.stripes() };
        // A stripe that is in use has one unit in the main word already.
        let more = stripes.iter().map(|stripe| (stripe.0.load(Acquire) & COUNT).saturating_sub(1));
        more.fold(main & COUNT, usize::saturating_add)
    }

    /// Closes and takes the value whatever the count says: any lease left has been forgotten.
    pub(super) fn take_exclusively(&mut self) -> Option<T> {
        self.main.store(CLOSING, Release);
        Drained(&self.value).take()
    }
}

impl<T, K> Drop for Cell<T, K> {
    fn drop(&mut self) {
        let stripes = self.stripes.load(Acquire);
        if !stripes.is_null() {
            // SAFETY: it came from `Box::into_raw`, and nobody else can use the cell now.
            drop(unsafe { Box::from_raw(stripes) });
        }
    }
}
