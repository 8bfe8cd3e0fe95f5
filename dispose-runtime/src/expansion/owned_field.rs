//! Disposes an `#[owned]` field the way it is marked, or explains why that cannot be done.

use core::future::{Ready, ready};
use core::ops::{Deref, DerefMut};

use crate::engine::async_owner::{AsyncOwner, LocalMode, SendMode, dispose_as_step};
use crate::engine::async_run::{AsyncRun, BoxFuture};
use crate::engine::async_traits::{AsyncDisposable, AsyncRelease};
use crate::engine::run::Run;
use crate::engine::traits::{Disposable, Release};
use crate::expansion::checks::no_release::{Boxed, Otherwise};
use crate::expansion::never;
use crate::expansion::probe::{Probe, branches};
use crate::failure::path::Name;
use crate::holders::Holder;
use crate::holders::asynchronous::Restore;
use crate::holders::concurrent::Collection;
use crate::holders::slot::Slot;

branches!(Borrowed, LocalOwner, WrongKind, NoHolder, WrongKindNoHolder => Boxed);

#[derive(Debug)]
#[doc(hidden)]
pub struct Owned<'a, T: ?Sized>(pub &'a mut T);

impl<T: Disposable + ?Sized> Owned<'_, T> {
    #[inline(always)]
    pub fn dispose_in(self, run: &mut Run, name: Name) {
        run.field_step_no_catch(name, |context| self.0.__dispose(context));
    }
}

impl<'a, T: AsyncDisposable + Send + ?Sized> Owned<'a, T> {
    // The signature states `Send`, so that the compiler need not prove it again for each owner.
    pub fn await_in(&mut self, run: &mut AsyncRun, name: Name) -> impl Future<Output = ()> + Send {
        dispose_as_step::<SendMode, T>(self.0, run.at_field(name))
    }

    pub fn await_boxed_in(self, run: &'a mut AsyncRun, name: Name) -> BoxFuture<'a> {
        alloc::boxed::Box::pin(dispose_as_step::<SendMode, T>(self.0, run.at_field(name)))
    }
}

impl<T: ?Sized> Owned<'_, T> {
    pub fn await_locally_in<M>(
        &mut self,
        run: &mut AsyncRun,
        name: Name,
    ) -> impl Future<Output = ()>
    where
        T: AsyncOwner<M>,
    {
        dispose_as_step(self.0, run.at_field(name))
    }
}

/// An `#[owned(async)]` field. A few types have methods of their own here, and for all others method
/// lookup goes on to [`Owned`].
#[derive(Debug)]
#[doc(hidden)]
pub struct OwnedAsync<'a, T: ?Sized>(pub Owned<'a, T>);

// The holder of a single item needs no run of its own, which makes the common case cheap.

impl<T: AsyncRelease + Send> OwnedAsync<'_, Slot<T>> {
    #[inline]
    pub fn await_in(self, run: &mut AsyncRun, name: Name) -> impl Future<Output = ()> + Send {
        self.0.0.release_as_step(run.at_field(name))
    }
}

impl<T: AsyncRelease + Send> OwnedAsync<'_, Option<T>> {
    #[inline]
    pub fn await_in(self, run: &mut AsyncRun, name: Name) -> impl Future<Output = ()> + Send {
        T::__release_in(self.0.0, run.at_field(name))
    }
}

impl<'a, T: ?Sized> Deref for OwnedAsync<'a, T> {
    type Target = Owned<'a, T>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T: ?Sized> DerefMut for OwnedAsync<'_, T> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

branches!(SendField, LocalField, LockedField, LockedLocalField, RefusedField);

/// Returns the probe that abandons an `#[owned(async)]` field.
#[doc(hidden)]
pub fn field_of<T: ?Sized>(_: &T) -> Probe<T, SendField> {
    Probe::NEW
}

impl<T: AsyncDisposable + ?Sized> Probe<T, SendField> {
    #[inline(never)]
    pub fn abandon_in(&self, field: &mut T, run: &mut Run, name: Name) {
        run.field_step_no_catch(name, |context| field.__abandon(context));
    }
}

impl<T: AsyncOwner<LocalMode> + ?Sized> Probe<T, LocalField> {
    pub fn abandon_in(&self, field: &mut T, run: &mut Run, name: Name) {
        run.field_step_no_catch(name, |context| field.abandon_steps(context));
    }
}

impl<T: ?Sized> Probe<T, RefusedField> {
    /// The field cannot be awaited either, which is already a compile error.
    pub fn abandon_in(&self, _: &mut T, _: &mut Run, _: Name) {}
}

impl<'a, T: Holder> Owned<'a, T> {
    pub fn holder(self) -> &'a mut T {
        self.0
    }
}

impl<'a, T: Restore> Owned<'a, T> {
    pub fn restorable(self) -> &'a mut T {
        self.0
    }
}

impl<'a, T: Collection> Owned<'a, T> {
    pub fn collection(self) -> &'a mut T {
        self.0
    }
}

impl<T: ?Sized> Deref for Owned<'_, T> {
    type Target = Probe<T, Borrowed>;

    fn deref(&self) -> &Self::Target {
        &Probe::NEW
    }
}

#[diagnostic::on_unimplemented(
    message = "`#[owned]` cannot go on a reference, because only an owner can release a value",
    label = "this field only borrows a `{Self}`",
    note = "remove `#[owned]` and leave the value to its owner, or store the value itself",
    note = "to flush a borrowed writer that has no trailer and leave it open, use `Slot<&mut W>` and `with = release::flush`"
)]
pub trait NotBorrowed {}

#[diagnostic::on_unimplemented(
    message = "`{Self}` has an async release: mark it `#[owned(async)]`",
    label = "`#[owned]` without `async` cannot await",
    note = "a field also needs `#[derive(AsyncDisposable)]` on its owner, and a holder such as `Slot` if it is a resource"
)]
pub trait NeedsAwait {}

#[diagnostic::on_unimplemented(
    message = "`{Self}` has nothing to await: remove `async` and mark it `#[owned]`",
    label = "its release is synchronous",
    note = "to release it with an async function, keep `async` and give that function to `on_success` or `with`"
)]
pub trait NeedsNoAwait {}

#[diagnostic::on_unimplemented(
    message = "`{Self}` is local, so its owner must be too: add `#[dispose(local)]` to this type",
    label = "its futures are not `Send`"
)]
pub trait NeedsLocalOwner {}

#[cfg(feature = "std")]
#[diagnostic::on_unimplemented(
    message = "this kind of lock does not suit the field: `#[owned]` needs `std::sync::Mutex` or `RwLock`, and `#[owned(async)]` needs `tokio::sync::Mutex` or `RwLock`",
    label = "change the lock, or add or remove `async`"
)]
pub trait SuitsLock {}

/// For a `$field` in `$branch`, defines the methods of one kind of step so that calling them fails
/// with the diagnostic of the trait `$message`.
macro_rules! refuse {
    (sync [$($bound:tt)*] $field:ty, $branch:ty, $($message:tt)*) => {
        impl<T: $($bound)*> Probe<$field, $branch> {
            pub fn dispose_in(&self, _: &mut Run, _: Name) where T: $($message)* {}
        }
    };
    (async [$($bound:tt)*] $field:ty, $branch:ty, $($message:tt)*) => {
        impl<T: $($bound)*> Probe<$field, $branch> {
            pub fn await_in(&self, _: &mut AsyncRun, _: Name) -> Ready<()> where T: $($message)* {
                ready(())
            }

            pub fn await_boxed_in(&self, _: &mut AsyncRun, _: Name) -> Ready<()> where T: $($message)* {
                ready(())
            }
        }
    };
    // `H` is never inferred, which suppresses further errors about what is done with the result.
    (with $field:ty, $branch:ty, $sync:ident, $async:ident, $concurrent:ident) => {
        impl<T: ?Sized> Probe<$field, $branch> {
            pub fn holder<'a, H>(&self) -> &'a mut H where T: $sync {
                never()
            }

            pub fn restorable<'a, H>(&self) -> &'a mut H where T: $async {
                never()
            }

            pub fn collection<'a, H>(&self) -> &'a mut H where T: $concurrent {
                never()
            }
        }
    };
}
refuse!(with T, Otherwise, Holder, Restore, Collection);
refuse!(sync [AsyncOwner<LocalMode> + ?Sized] T, LocalOwner, NeedsAwait);
refuse!(async [AsyncOwner<LocalMode> + ?Sized] T, LocalOwner, NeedsLocalOwner);
refuse!(sync [AsyncDisposable + ?Sized] T, WrongKind, NeedsAwait);
refuse!(sync [Release] T, NoHolder, Disposable);
refuse!(sync [AsyncRelease] T, WrongKindNoHolder, NeedsAwait);
refuse!(sync [?Sized] T, Otherwise, Disposable);
refuse!(async [Release] T, WrongKind, NeedsNoAwait);
refuse!(async [?Sized] T, Otherwise, AsyncDisposable + Send);

macro_rules! borrowed {
    ($($reference:ty),*) => {$(
        refuse!(sync [?Sized] $reference, Borrowed, NotBorrowed);
        refuse!(async [?Sized] $reference, Borrowed, NotBorrowed);
        refuse!(with $reference, Borrowed, NotBorrowed, NotBorrowed, NotBorrowed);
    )*};
}
borrowed!(&T, &mut T);

// The locks that can be owned have methods of their own, which are found before these.
#[cfg(feature = "std")]
const _: () = {
    use std::sync::{Arc, Mutex, RwLock};

    refuse!(sync [?Sized] Arc<Mutex<T>>, Borrowed, Disposable);
    refuse!(sync [?Sized] Arc<RwLock<T>>, Borrowed, Disposable);
    refuse!(async [?Sized] Arc<Mutex<T>>, Borrowed, SuitsLock);
    refuse!(async [?Sized] Arc<RwLock<T>>, Borrowed, SuitsLock);
    #[cfg(feature = "tokio")]
    refuse!(sync [?Sized] Arc<tokio::sync::Mutex<T>>, Borrowed, SuitsLock);
    #[cfg(feature = "tokio")]
    refuse!(sync [?Sized] Arc<tokio::sync::RwLock<T>>, Borrowed, SuitsLock);
};
