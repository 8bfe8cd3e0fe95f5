//! The async counterparts of `Release` and `Disposable`.

use alloc::boxed::Box;
use core::time::Duration;

use super::async_run::{AsyncRun, abandoned, root};
use super::deadline_timer::HasTimer;
use super::send_mode::{Sendable, dispose_any_after};
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;

/// A resource whose release has to be awaited.
///
/// Every [`AsyncDisposable`] that is `Send` is `AsyncRelease` already. The future must be `Send`.
/// The impls for tokio's types need the feature `tokio`.
///
/// ```
/// use dispose_core::prelude::*;
///
/// struct Session;
/// # impl Session { async fn log_out(&self) -> std::io::Result<()> { Ok(()) } }
///
/// impl AsyncRelease for Session {
///     async fn release_async(self) -> Result<(), DisposeError> {
///         Ok(self.log_out().await?)
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not say how it is released by awaiting: name its ending with `with`",
    label = "`{Self}` does not implement `AsyncRelease`",
    note = "write `#[owned(async, with = async |item| item.close().await)]`",
    note = "for a task that returns a `Result`, write `with = dispose_core::release::tokio::try_join`; for one that cannot fail, `release::tokio::join`",
    note = "for a type of your own, implement `AsyncRelease`"
)]
pub trait AsyncRelease: Sized {
    /// Releases the resource.
    ///
    /// # Errors
    ///
    /// Returns whatever failed. The resource is gone either way.
    fn release_async(self) -> impl Future<Output = Result<(), DisposeError>> + Send;

    /// Does what can be done without waiting. By default that is to drop the value.
    fn abandon(self) {}

    // Whether the release shuts a writer down, so that a buffer over it must not.
    #[doc(hidden)]
    const __SHUTS_DOWN: bool = false;

    // The part of the release that works in place, so that cancellation loses nothing.
    #[doc(hidden)]
    fn __prepare(&mut self, _run: &mut AsyncRun) -> impl Future<Output = ()> + Send {
        async {}
    }

    // The rest, which consumes the value. A `Self: Send` bound on these methods would make rustc
    // refuse owners with lifetimes, so the value goes straight into its own future.
    #[doc(hidden)]
    fn __release_async(self, run: &mut AsyncRun) -> impl Future<Output = ()> + Send {
        let future = run.start(None, self, abandoned, Self::release_async);
        run.complete(None, future)
    }
}

/// An owner that releases what it holds, in place, by awaiting.
///
/// Usually [derived](manual/attributes/index.html#deriveasyncdisposable). An implementation written by hand must be
/// idempotent in both methods, and should be able to go on after its future was dropped.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be disposed in place: wrap it in `Slot<{Self}>`",
    label = "not `AsyncDisposable`",
    note = "a resource is consumed when it is released, so it needs a holder: `Slot`, `Option`, `Vec` or a map",
    note = "for an owner of your own, add `#[derive(AsyncDisposable)]` to its type"
)]
pub trait AsyncDisposable {
    /// Releases everything that is held, last first. A second call returns `Ok(())`.
    ///
    /// Dropping the future gives up only the item being released. That item and the failures so
    /// far go to the [reporter](crate::set_reporter), and the next call goes on with what is left.
    /// A `JoinSet` gives up none of its tasks, so the next call waits for them again.
    ///
    /// # Errors
    ///
    /// Returns every failure, after every release has been tried.
    fn dispose_async(&mut self) -> impl Future<Output = Result<(), DisposeError>> + Send;

    /// As [`Disposable::dispose_after`](crate::Disposable::dispose_after), awaited.
    ///
    /// The future is `Send` if the owner and the result are. It holds the result while it waits.
    ///
    /// # Errors
    ///
    /// An `Err` is returned as it is, and failures of the disposal then go to the
    /// [reporter](crate::set_reporter). After `Ok`, they are the error.
    fn dispose_async_after<T, E: From<DisposeError>>(
        &mut self,
        result: Result<T, E>,
    ) -> impl Future<Output = Result<T, E>> {
        dispose_any_after::<Sendable, _, _, _>(self, result)
    }

    /// Disposes, and returns within `limit` of its first poll. What is late is given up, and the
    /// rest still run.
    ///
    /// Time is shared out as by `Disposable::dispose_within`. A late future is dropped, and a late
    /// task is aborted. It works on any executor, and follows real time.
    ///
    /// Needs the feature `timer`.
    ///
    /// # Errors
    ///
    /// As for [`dispose_async`](Self::dispose_async). What was late has an `io::Error` of kind
    /// `TimedOut`.
    #[cfg(feature = "timer")]
    fn dispose_async_within(
        &mut self,
        limit: Duration,
    ) -> impl Future<Output = Result<(), DisposeError>> + Send
    where
        Self: HasTimer,
    {
        super::deadline_timer::within(limit, self.dispose_async())
    }

    /// Needs the feature `timer`.
    // Its future has a name, since rustc repeats the error at each use of an opaque one.
    #[cfg(not(feature = "timer"))]
    fn dispose_async_within(
        &mut self,
        _: Duration,
    ) -> core::future::Pending<Result<(), DisposeError>>
    where
        Self: HasTimer,
    {
        core::future::pending()
    }

    /// Releases what needs no waiting, and abandons the rest. Failures go to the reporter.
    ///
    /// On an owner held by value, `owner.abandon()` finds [`AsyncRelease::abandon`] first, which
    /// does the same and consumes it. Write `AsyncDisposable::abandon(&mut owner)` to keep it.
    fn abandon(&mut self);

    // See `AsyncRelease::__SHUTS_DOWN`.
    #[doc(hidden)]
    const __ITEMS_SHUT_DOWN: bool = false;

    // See `Release::__release`. Rustc words the error for a future that is not `Send`, and quotes
    // the line of the bound, so that is the one place for the remedy.
    #[doc(hidden)]
    #[rustfmt::skip]
    fn __dispose_async(&mut self, run: &mut AsyncRun)
        -> impl Future<Output = ()> + Send // To do without `Send`, add `#[dispose(local)]`.
    {
        let abandon = |owner: &mut Self| {
            AsyncDisposable::abandon(owner);
            Failures::NONE
        };
        let future = run.start(None, self, abandon, Self::dispose_async);
        run.complete(None, future)
    }
}

/// Writes `release_async` for a type whose work is in `__release_async`.
#[cfg(feature = "std")]
macro_rules! release_async_via_engine {
    () => {
        async fn release_async(self) -> Result<(), DisposeError> {
            let mut run = root::<Self>();
            run.release(self).await;
            run.into_result()
        }
    };
}
#[cfg(feature = "std")]
pub(crate) use release_async_via_engine;

/// Writes the public methods for a type whose work is in `__dispose_async`.
macro_rules! dispose_async_via_engine {
    () => {
        fn dispose_async(
            &mut self,
        ) -> impl Future<Output = Result<(), $crate::failure::error::DisposeError>> + Send {
            $crate::engine::async_run::dispose_async(self)
        }

        fn abandon(&mut self) {
            $crate::engine::async_run::abandon(self);
        }
    };
}
pub(crate) use dispose_async_via_engine;

#[diagnostic::do_not_recommend]
impl<T: AsyncDisposable + Send> AsyncRelease for T {
    #[doc(hidden)]
    const __SHUTS_DOWN: bool = T::__ITEMS_SHUT_DOWN;

    async fn release_async(self) -> Result<(), DisposeError> {
        let mut run = root::<T>();
        run.release(self).await;
        run.into_result()
    }

    fn abandon(mut self) {
        AsyncDisposable::abandon(&mut self);
    }

    #[doc(hidden)]
    fn __prepare(&mut self, run: &mut AsyncRun) -> impl Future<Output = ()> + Send {
        self.__dispose_async(run)
    }

    #[doc(hidden)]
    async fn __release_async(self, run: &mut AsyncRun) {
        run.discard(None, self);
    }
}

impl<T: AsyncDisposable + Send + ?Sized> AsyncDisposable for Box<T> {
    const __ITEMS_SHUT_DOWN: bool = T::__ITEMS_SHUT_DOWN;

    dispose_async_via_engine!();

    fn __dispose_async(&mut self, run: &mut AsyncRun) -> impl Future<Output = ()> + Send {
        T::__dispose_async(self, run)
    }
}
