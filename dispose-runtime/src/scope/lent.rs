//! A variable that a watched future can move, although its value is kept outside that future.

use core::ops::{Deref, DerefMut};

/// It is not `Copy`, so the borrow checker tracks it as it would the variable itself.
#[derive(Debug)]
#[doc(hidden)]
pub struct Lent<'a, T>(&'a mut Option<T>);

const SLOT_IS_FULL: &str = "only `take` empties the slot, and it consumes the loan";

#[inline]
#[doc(hidden)]
pub fn lend<T>(value: T, slot: &mut Option<T>) -> Lent<'_, T> {
    *slot = Some(value);
    Lent(slot)
}

impl<T> Lent<'_, T> {
    #[inline]
    pub fn take(lent: Self) -> T {
        lent.0.take().expect(SLOT_IS_FULL)
    }
}

impl<T> Deref for Lent<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        self.0.as_ref().expect(SLOT_IS_FULL)
    }
}

impl<T> DerefMut for Lent<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        self.0.as_mut().expect(SLOT_IS_FULL)
    }
}
