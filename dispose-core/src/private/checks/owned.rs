//! Is an `#[owned]` field disposable, and if not, why not?

use core::ops::Deref;

use crate::Disposable;
use crate::holder::{Entry, Holder};
use crate::private::probe::{Probe, branches};
use crate::run::Run;

branches!(Borrowed, Otherwise);

#[derive(Debug)]
pub struct Owned<'a, T: ?Sized>(pub &'a mut T);

impl<T: Disposable + ?Sized> Owned<'_, T> {
    #[inline]
    pub fn dispose_in(self, run: &mut Run, name: &'static str) {
        run.dispose_field(name, self.0);
    }
}

impl<T: ?Sized> Deref for Owned<'_, T> {
    type Target = Probe<T, Borrowed>;

    fn deref(&self) -> &Self::Target {
        &Probe::NEW
    }
}

#[diagnostic::on_unimplemented(
    message = "a borrower does not dispose: `#[owned]` cannot go on a reference",
    label = "this field only borrows a `{Self}`",
    note = "remove `#[owned]` and leave the value to its owner, or store the value itself",
    note = "to flush a borrowed writer and leave it open, use `Slot<&mut W>` and `with = release::flush`"
)]
pub trait NotBorrowed {
    type Item;
}

macro_rules! borrowed {
    ($($reference:ty),*) => {$(
        impl<T: ?Sized> Probe<$reference, Borrowed> {
            pub fn dispose_in(&self, _: &mut Run, _: &str)
            where
                T: NotBorrowed,
            {
            }
        }

        impl<T: NotBorrowed + ?Sized> Holder for $reference {
            type Item = T::Item;
            type Key = ();
            type Rest = ();

            fn pop(&mut self, (): &mut ()) -> Option<Entry<(), T::Item>> {
                None
            }
        }
    )*};
}
borrowed!(&T, &mut T);

impl<T: ?Sized> Probe<T, Otherwise> {
    pub fn dispose_in(&self, _: &mut Run, _: &str)
    where
        T: Disposable,
    {
    }
}
