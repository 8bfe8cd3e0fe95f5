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

pub(crate) fn lend_copy<T: Copy>(value: T) -> Lent<T, Option<T>> {
    Lent(Some(value), PhantomData)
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
