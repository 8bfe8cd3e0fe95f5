//! Dispatch on types, which a macro cannot inspect. This is also known as autoderef specialisation.
//!
//! Method lookup skips an inherent impl whose bounds do not hold, and continues through `Deref`. A
//! chain of probes therefore acts as an `if`-`else` on a type. A `where` clause on the method
//! itself is checked only after the method is chosen, so a branch can fail with a custom error
//! message.

use core::marker::PhantomData;
use core::ops::Deref;

/// The branch `B` of a test on the type `T`.
#[derive(Debug)]
pub struct Probe<T: ?Sized, B>(PhantomData<fn(&T) -> B>);

impl<T: ?Sized, B> Probe<T, B> {
    pub const NEW: Self = Self(PhantomData);
}

/// A branch that falls through to another.
pub trait Else {
    type Next;
}

impl<T: ?Sized, B: Else> Deref for Probe<T, B> {
    type Target = Probe<T, B::Next>;

    fn deref(&self) -> &Self::Target {
        &Probe::NEW
    }
}

/// Declares the branches of one test, in the order in which they are tried. After `=>` comes a branch
/// that is declared elsewhere.
macro_rules! branches {
    ($last:ident $(=> $next:ty)?) => {
        #[derive(Debug)]
        pub enum $last {}
        $(impl $crate::expansion::probe::Else for $last {
            type Next = $next;
        })?
    };
    ($first:ident, $next:ident $($more:tt)*) => {
        branches!($first => $next);
        branches!($next $($more)*);
    };
}
pub(crate) use branches;
