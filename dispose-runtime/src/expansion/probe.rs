//! Choosing by type, where a macro can see only spelling.
//!
//! Method lookup skips an inherent impl whose bounds do not hold, and goes on through `Deref`. A
//! chain of probes is therefore an `if`-`else` on a type. A `where` clause on the method itself is
//! checked only after the choice, so a branch can be made to fail with a message of our own.

use core::marker::PhantomData;
use core::ops::Deref;

/// The branch `B` of a question about `T`.
#[derive(Debug)]
pub struct Probe<T: ?Sized, B>(PhantomData<fn(&T) -> B>);

impl<T: ?Sized, B> Probe<T, B> {
    pub const NEW: Self = Self(PhantomData);
}

/// A branch that has another after it.
pub trait Else {
    type Next;
}

impl<T: ?Sized, B: Else> Deref for Probe<T, B> {
    type Target = Probe<T, B::Next>;

    #[inline]
    fn deref(&self) -> &Self::Target {
        &Probe::NEW
    }
}

/// Declares the branches of one question, in the order in which they are tried.
macro_rules! branches {
    ($last:ident) => {
        #[derive(Debug)]
        pub enum $last {}
    };
    ($first:ident, $next:ident $(, $more:ident)*) => {
        branches!($first);
        impl $crate::expansion::probe::Else for $first {
            type Next = $next;
        }
        branches!($next $(, $more)*);
    };
}
pub(crate) use branches;
