//! Can an `#[owned]` field be disposed the way it is marked, and if not, why not?

use core::future::{Ready, ready};
use core::ops::Deref;

use crate::engine::async_run::{AsyncRun, BoxFuture};
use crate::engine::async_traits::{AsyncDisposable, AsyncRelease};
use crate::engine::run::Run;
use crate::engine::send_mode::{AsyncOwner, Local};
use crate::engine::traits::{Disposable, Release};
use crate::expansion::never;
use crate::expansion::probe::{Probe, branches};
use crate::failure::path::Name;
use crate::holders::Holder;
use crate::holders::asynchronous::Restore;
use crate::holders::concurrent::Collection;

branches!(Borrowed, LocalOwner, WrongFlavor, Unheld, WrongFlavorUnheld, Otherwise);

#[derive(Debug)]
#[doc(hidden)]
pub struct Owned<'a, T: ?Sized>(pub &'a mut T);

impl<T: Disposable + ?Sized> Owned<'_, T> {
    #[inline(always)]
    pub fn dispose_in(self, run: &mut Run, name: Name) {
        run.once_no_catch(name, |context| self.0.__dispose(context));
    }
}

impl<'a, T: AsyncDisposable + Send + ?Sized> Owned<'a, T> {
    #[expect(
        clippy::manual_async_fn,
        reason = "a stated `Send` is not proved again for each owner"
    )]
    pub fn await_in(self, run: &mut AsyncRun, name: Name) -> impl Future<Output = ()> + Send {
        async move { self.0.__dispose_async(&mut run.field(name)).await }
    }

    pub fn await_boxed_in(self, run: &'a mut AsyncRun, name: Name) -> BoxFuture<'a> {
        alloc::boxed::Box::pin(self.await_in(run, name))
    }
}

impl<T: ?Sized> Owned<'_, T> {
    pub async fn await_locally_in<F>(self, run: &mut AsyncRun, name: Name)
    where
        T: AsyncOwner<F>,
    {
        self.0.pass(&mut run.field(name)).await;
    }
}

impl<'a, T: Holder> Owned<'a, T> {
    #[inline]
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
    note = "to flush a borrowed writer and leave it open, use `Slot<&mut W>` and `with = release::flush`"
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
    note = "to release it with an async function, write `#[owned(async, with = async |item| ...)]`"
)]
pub trait NeedsNoAwait {}

#[diagnostic::on_unimplemented(
    message = "`{Self}` is local, so its owner must be too: add `#[dispose(local)]` to this type",
    label = "its futures are not `Send`"
)]
pub trait NeedsLocalOwner {}

/// For a `$field` in `$branch`, makes the methods of one kind of step require `$message`.
macro_rules! refuse {
    (plain [$($bound:tt)*] $field:ty, $branch:ty, $($message:tt)*) => {
        impl<T: $($bound)*> Probe<$field, $branch> {
            pub fn dispose_in(&self, _: &mut Run, _: Name) where T: $($message)* {}
        }
    };
    (awaited [$($bound:tt)*] $field:ty, $branch:ty, $($message:tt)*) => {
        impl<T: $($bound)*> Probe<$field, $branch> {
            pub fn await_in(&self, _: &mut AsyncRun, _: Name) -> Ready<()> where T: $($message)* {
                ready(())
            }

            pub fn await_boxed_in(&self, _: &mut AsyncRun, _: Name) -> Ready<()> where T: $($message)* {
                ready(())
            }
        }
    };
    // `H` stays unknown after the error, which silences all that is done with the result.
    (with $field:ty, $branch:ty, $plain:ident, $awaited:ident, $concurrent:ident) => {
        impl<T: ?Sized> Probe<$field, $branch> {
            pub fn holder<'a, H>(&self) -> &'a mut H where T: $plain {
                never()
            }

            pub fn restorable<'a, H>(&self) -> &'a mut H where T: $awaited {
                never()
            }

            pub fn collection<'a, H>(&self) -> &'a mut H where T: $concurrent {
                never()
            }
        }
    };
}
refuse!(with T, Otherwise, Holder, Restore, Collection);
refuse!(plain [AsyncOwner<Local> + ?Sized] T, LocalOwner, NeedsAwait);
refuse!(awaited [AsyncOwner<Local> + ?Sized] T, LocalOwner, NeedsLocalOwner);
refuse!(plain [AsyncDisposable + ?Sized] T, WrongFlavor, NeedsAwait);
refuse!(plain [Release] T, Unheld, Disposable);
refuse!(plain [AsyncRelease] T, WrongFlavorUnheld, NeedsAwait);
refuse!(plain [?Sized] T, Otherwise, Disposable);
refuse!(awaited [Release] T, WrongFlavor, NeedsNoAwait);
refuse!(awaited [?Sized] T, Otherwise, AsyncDisposable + Send);

macro_rules! borrowed {
    ($($reference:ty),*) => {$(
        refuse!(plain [?Sized] $reference, Borrowed, NotBorrowed);
        refuse!(awaited [?Sized] $reference, Borrowed, NotBorrowed);
        refuse!(with $reference, Borrowed, NotBorrowed, NotBorrowed, NotBorrowed);
    )*};
}
borrowed!(&T, &mut T);
