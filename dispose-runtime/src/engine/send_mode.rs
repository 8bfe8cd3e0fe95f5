//! What lets one awaited loop serve both the owners whose futures are `Send` and the local ones.
//!
//! The public traits promise `Send`, so a local owner cannot have them. The loop is written against
//! the two traits here, which promise nothing, and each use of it finds the flavor from the type.

use alloc::boxed::Box;

use super::async_run::{AsyncRun, root, root_after};
use super::async_traits::{AsyncDisposable, AsyncRelease};
use crate::failure::error::DisposeError;

/// The flavor of all that has the public traits.
#[derive(Debug)]
pub enum Sendable {}
/// The flavor of a `#[dispose(local)]` owner, and of the holders and boxes of one.
#[derive(Debug)]
#[doc(hidden)]
pub enum Local {}

/// `Send`, with a message for an owner that is not.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not `Send`: add `#[dispose(local)]` to it, or make every field `Send`",
    label = "an async owner is `Send` unless it is local"
)]
pub trait SendOwner: Send {}

#[diagnostic::do_not_recommend]
impl<T: Send + ?Sized> SendOwner for T {}

/// An owner or a holder, disposed in place.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be awaited in place",
    label = "neither an async owner nor a holder of async items",
    note = "a resource needs a holder such as `Slot`; one that is not `Send` or has no `AsyncRelease` also needs `with = async |item| ...`",
    note = "a type parameter needs `AsyncRelease + Send`",
    note = "if there is nothing to await, remove `async`"
)]
#[doc(hidden)]
pub trait AsyncOwner<Flavor> {
    fn pass(&mut self, run: &mut AsyncRun) -> impl Future<Output = ()>;
}

/// An item of a holder. See `AsyncRelease::__prepare` for its two halves.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not say how it is released by awaiting: name its ending with `with`",
    label = "`{Self}` does not implement `AsyncRelease`",
    note = "write `with = async |item| item.close().await`; if there is nothing to await, remove `async`"
)]
pub trait AsyncItem<Flavor>: Sized {
    fn prepare(&mut self, run: &mut AsyncRun) -> impl Future<Output = ()>;
    fn finish(self, run: &mut AsyncRun) -> impl Future<Output = ()>;
}

#[diagnostic::do_not_recommend]
impl<T: AsyncDisposable + ?Sized> AsyncOwner<Sendable> for T {
    fn pass(&mut self, run: &mut AsyncRun) -> impl Future<Output = ()> {
        self.__dispose_async(run)
    }
}

#[diagnostic::do_not_recommend]
impl<T: AsyncOwner<Local> + ?Sized> AsyncOwner<Local> for Box<T> {
    fn pass(&mut self, run: &mut AsyncRun) -> impl Future<Output = ()> {
        T::pass(self, run)
    }
}

#[diagnostic::do_not_recommend]
impl<T: AsyncRelease> AsyncItem<Sendable> for T {
    fn prepare(&mut self, run: &mut AsyncRun) -> impl Future<Output = ()> {
        self.__prepare(run)
    }

    fn finish(self, run: &mut AsyncRun) -> impl Future<Output = ()> {
        self.__release_async(run)
    }
}

#[diagnostic::do_not_recommend]
impl<T: AsyncOwner<Local>> AsyncItem<Local> for T {
    fn prepare(&mut self, run: &mut AsyncRun) -> impl Future<Output = ()> {
        self.pass(run)
    }

    async fn finish(self, run: &mut AsyncRun) {
        run.discard(None, self);
    }
}

/// `dispose_async`, in either flavor.
pub async fn dispose_any<F, T: AsyncOwner<F> + ?Sized>(owner: &mut T) -> Result<(), DisposeError> {
    let mut run = root::<T>();
    owner.pass(&mut run).await;
    run.into_result()
}

/// `dispose_async_after`, in either flavor.
pub async fn dispose_any_after<F, O: AsyncOwner<F> + ?Sized, T, E: From<DisposeError>>(
    owner: &mut O,
    result: Result<T, E>,
) -> Result<T, E> {
    let mut run = root_after::<O>(result.is_ok());
    owner.pass(&mut run).await;
    run.finish().combine_with::<O, _, _>(result)
}
