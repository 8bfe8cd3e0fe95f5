//! The async counterparts of `Release` and `Disposable`.

use alloc::boxed::Box;
use core::time::Duration;

use super::async_owner::{self, AsyncItem, AsyncOwner, SendMode};
use super::async_run::AsyncRun;
use super::context::ReleaseContext;
use super::deadline_timer::HasTimer;
use super::progress::Progress;
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;
use crate::failure::report::{Abandoned, ReportKind};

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
    message = "`{Self}` has no async release: give it a release function with `with`",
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

    /// Does what can be done without awaiting, for when the owner is dropped. The default is to
    /// drop the value.
    fn abandon(self) {}

    // Whether the release shuts a writer down, so that a buffer around it must not do so too.
    #[doc(hidden)]
    const __SHUTS_DOWN: bool = false;

    // Whether `__dispose_in_place` does all the work of the release, as it does for an owner.
    #[doc(hidden)]
    const __IS_OWNER: bool = false;

    // Releases the value in `place`, if there is one, as the current step of `run`. Whatever is
    // still in `place` after a cancellation goes back to its holder.
    //
    // A `Self: Send` bound on these methods would make rustc refuse owners with lifetimes. So the
    // default moves the value straight into its own future, which is known to be `Send`.
    #[doc(hidden)]
    #[inline]
    fn __release_in(
        place: &mut Option<Self>,
        run: &mut AsyncRun,
    ) -> impl Future<Output = ()> + Send {
        run.start(place.take(), Self::release_async)
    }

    // Disposes an owner as the current step of `run`, for a lock that cannot give it up yet.
    #[doc(hidden)]
    fn __dispose_in_place(&mut self, _run: &mut AsyncRun) -> impl Future<Output = ()> + Send {
        async {}
    }

    // What `Drop` does with the value. The caller catches a panic.
    #[doc(hidden)]
    #[inline]
    fn __abandon_item(self, _context: ReleaseContext) -> Failures {
        abandoned(self)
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
    /// Releases everything that is held, in reverse order. A second call returns `Ok(())`.
    ///
    /// # Errors
    ///
    /// Returns every failure, after every release has been tried. A rollback that no other failure
    /// explains is one of them, so `Ok` means that everything was committed.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future loses only the item that is being released. That item and the failures
    /// so far go to the [reporter](crate::set_reporter), and the next call goes on with what is
    /// left. A `JoinSet` loses none of its tasks, so the next call waits for them again.
    ///
    /// A cancellation is a failure of the work, so the next call rolls back instead of committing.
    /// An owner needs a [`DisposeFlag`](crate::DisposeFlag) to record that.
    fn dispose_async(&mut self) -> impl Future<Output = Result<(), DisposeError>> + Send;

    /// The async form of [`Disposable::dispose_after`](crate::Disposable::dispose_after).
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
        async_owner::dispose_owner_after::<SendMode, _, _, _>(self, result, None)
    }

    /// Disposes with a timeout, which starts at the first poll. If a field times out, its release
    /// is cancelled and the remaining fields are still released.
    ///
    /// Time is shared as by `Disposable::dispose_within`. At its deadline a future is dropped, and
    /// a task is aborted. This works on any executor, and follows real time.
    ///
    /// Needs the feature `timer`.
    ///
    /// # Errors
    ///
    /// As for [`dispose_async`](Self::dispose_async). A timeout is an `io::Error` of kind `TimedOut`.
    #[cfg(feature = "timer")]
    fn dispose_async_within(
        &mut self,
        timeout: Duration,
    ) -> impl Future<Output = Result<(), DisposeError>> + Send
    where
        Self: HasTimer,
    {
        super::deadline_timer::within(timeout, self.dispose_async())
    }

    /// Needs the feature `timer`.
    // The future's type has a name, because rustc repeats the error at each use of an opaque one.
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

    /// Combines [`dispose_async_after`](Self::dispose_async_after) and
    /// [`dispose_async_within`](Self::dispose_async_within): commits or rolls back as `result`
    /// says, with a timeout. This is how a service usually ends.
    ///
    /// Needs the feature `timer`.
    ///
    /// # Errors
    ///
    /// An `Err` is returned as it is, and failures of the disposal then go to the
    /// [reporter](crate::set_reporter). After `Ok`, they are the error.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    /// use std::{io, time::Duration};
    /// use tokio::task::JoinSet;
    ///
    /// async fn shut_down(mut workers: JoinSet<()>, served: io::Result<()>) -> io::Result<()> {
    ///     workers.dispose_async_after_within(served, Duration::from_secs(10)).await
    /// }
    /// # let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    /// # runtime.block_on(shut_down(JoinSet::new(), Ok(()))).unwrap();
    /// ```
    #[cfg(feature = "timer")]
    fn dispose_async_after_within<T, E: From<DisposeError>>(
        &mut self,
        result: Result<T, E>,
        timeout: Duration,
    ) -> impl Future<Output = Result<T, E>>
    where
        Self: HasTimer,
    {
        async_owner::dispose_owner_after::<SendMode, _, _, _>(self, result, Some(timeout))
    }

    /// Needs the feature `timer`.
    #[cfg(not(feature = "timer"))]
    fn dispose_async_after_within<T, E: From<DisposeError>>(
        &mut self,
        result: Result<T, E>,
        _: Duration,
    ) -> core::future::Ready<Result<T, E>>
    where
        Self: HasTimer,
    {
        core::future::ready(result)
    }

    /// Releases the synchronous fields, and abandons the async ones. Failures go to the reporter.
    ///
    /// On an owner held by value, `owner.abandon()` finds [`AsyncRelease::abandon`] first, which
    /// does the same and consumes it. Write `AsyncDisposable::abandon(&mut owner)` to keep it.
    fn abandon(&mut self);

    // See `AsyncRelease::__SHUTS_DOWN`.
    #[doc(hidden)]
    const __ITEMS_SHUT_DOWN: bool = false;

    // The hidden items below are those of `AsyncOwner`, with `Send` promised.
    #[doc(hidden)]
    const __NAME: Option<&'static str> = None;

    // Rustc words the error for a future that is not `Send`, and quotes the line of the bound. So
    // that line is the one place where the remedy can go.
    #[doc(hidden)]
    #[rustfmt::skip]
    fn __dispose_async(&mut self, run: &mut AsyncRun)
        -> impl Future<Output = ()> + Send // To do without `Send`, add `#[dispose(local)]`.
    {
        run.start(Some(self), Self::dispose_async)
    }

    #[doc(hidden)]
    fn __abandon(&mut self, _context: ReleaseContext) -> Failures {
        Failures::catch(|| {
            AsyncDisposable::abandon(self);
            Failures::NONE
        })
    }

    #[doc(hidden)]
    fn __progress(&mut self) -> Progress<'_> {
        Progress::Untracked { is_empty: false }
    }
}

/// `Send`, with a message for an owner that is not.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not `Send`: add `#[dispose(local)]` to it, or make every field `Send`",
    label = "an async owner is `Send` unless it is local"
)]
pub trait SendOwner: Send {}

#[diagnostic::do_not_recommend]
impl<T: Send + ?Sized> SendOwner for T {}

/// The body of `dispose_async`, for a type that overrides `__dispose_async`.
///
/// The signature states `Send`, so that the compiler need not prove it again for each owner.
#[inline]
pub fn dispose_async<T: AsyncDisposable + SendOwner + ?Sized>(
    owner: &mut T,
) -> impl Future<Output = Result<(), DisposeError>> + Send {
    async_owner::dispose_owner::<SendMode, T>(owner)
}

/// Abandons a resource, and returns the failure that says so.
pub(crate) fn abandoned<T: AsyncRelease>(value: T) -> Failures {
    mark_abandoned(|| value.abandon())
}

/// Runs `abandon` in place of an async release, and returns the failure that says so.
#[inline]
pub(crate) fn mark_abandoned(abandon: impl FnOnce()) -> Failures {
    #[cold]
    fn mark(panic: Failures) -> Failures {
        let message = "abandoned, because its release could not be awaited";
        Failures::notice(ReportKind::Abandoned, Abandoned(message.into())).then(None, panic)
    }

    mark(Failures::catch(|| {
        abandon();
        Failures::NONE
    }))
}

/// Implements `release_async` for a type that overrides `__release_in`.
macro_rules! release_async_via_engine {
    () => {
        fn release_async(
            self,
        ) -> impl Future<Output = Result<(), $crate::failure::error::DisposeError>> + Send {
            use $crate::engine::async_owner::{SendMode, release_item};
            release_item::<SendMode, Self>(self)
        }
    };
}
#[cfg(feature = "std")]
pub(crate) use release_async_via_engine;

/// Implements the public methods for a type that overrides `__dispose_async` and `__abandon`.
macro_rules! dispose_async_via_engine {
    () => {
        fn dispose_async(
            &mut self,
        ) -> impl Future<Output = Result<(), $crate::failure::error::DisposeError>> + Send {
            $crate::engine::async_traits::dispose_async(self)
        }

        fn abandon(&mut self) {
            $crate::engine::async_owner::abandon::<$crate::engine::async_owner::SendMode, _>(self);
        }
    };
}
pub(crate) use dispose_async_via_engine;

#[diagnostic::do_not_recommend]
impl<T: AsyncDisposable + Send> AsyncRelease for T {
    #[doc(hidden)]
    const __SHUTS_DOWN: bool = T::__ITEMS_SHUT_DOWN;
    #[doc(hidden)]
    const __IS_OWNER: bool = true;

    release_async_via_engine!();

    fn abandon(mut self) {
        AsyncDisposable::abandon(&mut self);
    }

    #[doc(hidden)]
    fn __release_in(place: &mut Option<T>, run: &mut AsyncRun) -> impl Future<Output = ()> + Send {
        async_owner::release_owner_in::<SendMode, T>(place, run)
    }

    #[doc(hidden)]
    fn __dispose_in_place(&mut self, run: &mut AsyncRun) -> impl Future<Output = ()> + Send {
        async_owner::dispose_as_step::<SendMode, T>(self, run)
    }

    #[doc(hidden)]
    fn __abandon_item(self, context: ReleaseContext) -> Failures {
        async_owner::abandon_and_drop::<SendMode, T>(self, context)
    }
}

impl<T: AsyncDisposable + Send + ?Sized> AsyncDisposable for Box<T> {
    const __ITEMS_SHUT_DOWN: bool = T::__ITEMS_SHUT_DOWN;
    const __NAME: Option<&'static str> = T::__NAME;

    dispose_async_via_engine!();

    fn __dispose_async(&mut self, run: &mut AsyncRun) -> impl Future<Output = ()> + Send {
        T::__dispose_async(self, run)
    }

    fn __abandon(&mut self, context: ReleaseContext) -> Failures {
        T::__abandon(self, context)
    }

    fn __progress(&mut self) -> Progress<'_> {
        T::__progress(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T: AsyncDisposable + ?Sized> AsyncOwner<SendMode> for T {
    const NAME: Option<&'static str> = T::__NAME;

    #[inline]
    fn run_steps(&mut self, run: &mut AsyncRun) -> impl Future<Output = ()> {
        self.__dispose_async(run)
    }

    #[inline]
    fn abandon_steps(&mut self, context: ReleaseContext) -> Failures {
        self.__abandon(context)
    }

    #[inline]
    fn progress(&mut self) -> Progress<'_> {
        self.__progress()
    }
}

#[diagnostic::do_not_recommend]
impl<T: AsyncRelease> AsyncItem<SendMode> for T {
    #[inline]
    fn release_in(place: &mut Option<T>, run: &mut AsyncRun) -> impl Future<Output = ()> {
        T::__release_in(place, run)
    }

    #[inline]
    fn abandon_item(self, context: ReleaseContext) -> Failures {
        self.__abandon_item(context)
    }
}
