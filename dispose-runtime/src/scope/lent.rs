//! A variable that a watched future can move, although its value is kept outside that future.

use core::borrow::BorrowMut;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};

/// `S` borrows the slot, or is a slot of its own for a `T` that is `Copy`. Only then is the loan
/// `Copy` too, so the borrow checker tracks it as it would the variable itself.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Lent<T, S>(S, PhantomData<fn() -> T>);

const SLOT_IS_FULL: &str = "only `take` empties the slot, and it consumes the loan";

#[inline]
#[doc(hidden)]
pub fn lend<T>(value: T, slot: &mut Option<T>) -> Lent<T, &mut Option<T>> {
    *slot = Some(value);
    Lent(slot, PhantomData)
}

/// How a value is lent. It is left to inference, since the value's type may not be known yet.
pub trait LoanMode<'a, T> {
    type Slot;

    fn lend(value: T, slot: &'a mut Option<T>) -> Lent<T, Self::Slot>;
}

#[derive(Debug)]
pub enum Moved {}

impl<'a, T: 'a> LoanMode<'a, T> for Moved {
    type Slot = &'a mut Option<T>;

    fn lend(value: T, slot: &'a mut Option<T>) -> Lent<T, Self::Slot> {
        lend(value, slot)
    }
}

#[derive(Debug)]
pub enum Copied {}

impl<T> LoanMode<'_, T> for Copied {
    type Slot = Option<T>;

    fn lend(value: T, _: &mut Option<T>) -> Lent<T, Self::Slot> {
        Lent(Some(value), PhantomData)
    }
}

/// A mode that a later call decides.
#[doc(hidden)]
pub fn undecided<M>() -> PhantomData<M> {
    PhantomData
}

#[doc(hidden)]
pub fn lend_or_copy<'a, T, M: LoanMode<'a, T>>(
    value: T,
    slot: &'a mut Option<T>,
    _: PhantomData<M>,
) -> Lent<T, M::Slot> {
    M::lend(value, slot)
}

impl<T, S: BorrowMut<Option<T>>> Lent<T, S> {
    #[inline]
    pub fn take(mut lent: Self) -> T {
        lent.0.borrow_mut().take().expect(SLOT_IS_FULL)
    }
}

impl<T, S: BorrowMut<Option<T>>> Deref for Lent<T, S> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        self.0.borrow().as_ref().expect(SLOT_IS_FULL)
    }
}

impl<T, S: BorrowMut<Option<T>>> DerefMut for Lent<T, S> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        self.0.borrow_mut().as_mut().expect(SLOT_IS_FULL)
    }
}
