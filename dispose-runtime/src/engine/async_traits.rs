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

/// A resource whose release is async.
///
/// Implement this for a type that *is* a resource, such as a session that has to log out, and keep
/// it in a [`Slot`](crate::Slot) or another holder. The future must be `Send`. Every
/// [`AsyncDisposable`] that is `Send` is `AsyncRelease` already. The impls for tokio's types need
/// the feature `tokio`.
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
/// use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
///
/// struct Session(DuplexStream);
///
/// impl AsyncRelease for Session {
///     async fn release_async(mut self) -> Result<(), DisposeError> {
///         Ok(self.0.write_all(b"QUIT").await?)
///     }
/// }
///
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// let (client, mut server) = tokio::io::duplex(64);
/// Session(client).release_async().await?;
/// assert_eq!(server.read_u8().await?, b'Q');
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no async release: give it a release function, in `on_success` or `with`",
    label = "`{Self}` does not implement `AsyncRelease`",
    note = "to commit or publish it, write `#[owned(async, on_success = Type::commit, on_error = Type::rollback)]`",
    note = "for cleanup that also follows failed work, write `#[owned(async, with = async |item| item.close().await)]`"
)]
pub trait AsyncRelease: Sized {
    /// Releases the resource.
    ///
    /// # Errors
    ///
    /// Returns whatever failed. The resource is gone either way.
    ///
    /// # Cancel safety
    ///
    /// This method is not cancel safe. The future owns the resource, so if it is dropped, the release
    /// stops where it is and cannot be tried again.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    /// use tokio::io::{AsyncReadExt, AsyncWriteExt, BufWriter};
    ///
    /// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
    /// let (ours, mut theirs) = tokio::io::duplex(64);
    /// let mut out = BufWriter::new(ours);
    /// out.write_u8(7).await?;
    /// out.release_async().await?; // Flushes and shuts down.
    /// assert_eq!(theirs.read_u8().await?, 7);
    /// # Ok::<(), std::io::Error>(()) })?;
    /// # Ok::<(), std::io::Error>(())
    /// ```
    fn release_async(self) -> impl Future<Output = Result<(), DisposeError>> + Send;

    /// Does the part of the cleanup that needs no `await`. The default is to drop the value.
    ///
    /// An owner calls this when it is dropped before the resource has been released, unless the
    /// field has an `on_abandon`. The owner also reports the resource as abandoned.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    /// use tokio::sync::oneshot;
    ///
    /// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
    /// let (sender, receiver) = oneshot::channel::<()>();
    /// let task = tokio::spawn(async move {
    ///     let _sender = sender;
    ///     std::future::pending::<()>().await
    /// });
    ///
    /// task.abandon(); // A task is aborted, whereas a drop would leave it running.
    /// assert!(receiver.await.is_err());
    /// # Ok::<(), std::io::Error>(()) })?;
    /// # Ok::<(), std::io::Error>(())
    /// ```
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

/// An owner whose disposal is async.
///
/// This trait is usually [derived](derive.AsyncDisposable.html). It is also implemented for the
/// holders, such as [`Slot`](crate::Slot), `Option` and `Vec`, when their items are
/// [`AsyncRelease`] and `Send`. It works on any executor.
///
/// An implementation written by hand must be idempotent in both required methods, and should be able
/// to continue after its future was dropped.
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
/// use tokio::{sync::mpsc, task::JoinHandle};
///
/// #[derive(AsyncDisposable)]
/// struct Worker {
///     #[owned(async)]
///     task: Slot<JoinHandle<()>>, // second: await the task
///     #[owned]
///     jobs: Slot<mpsc::Sender<u32>>, // first: close its channel
/// }
///
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// let (jobs, mut inbox) = mpsc::channel(8);
/// let task = tokio::spawn(async move { while inbox.recv().await.is_some() {} });
/// let mut worker = Worker { task: task.into(), jobs: jobs.into() };
///
/// worker.dispose_async().await?;
/// assert!(worker.is_disposed());
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be disposed in place: wrap it in `Slot<{Self}>`",
    label = "not `AsyncDisposable`",
    note = "a resource is consumed when it is released, so it needs a holder: `Slot`, `Option`, `Vec` or a map",
    note = "for an owner of your own, add `#[derive(AsyncDisposable)]` to its type"
)]
pub trait AsyncDisposable {
    /// Releases everything that is held, in reverse order. A second call returns `Ok(())`.
    ///
    /// The work counts as successful, so `on_success` runs, unless the thread is panicking.
    ///
    /// # Errors
    ///
    /// Returns every failure, after every release has been tried. A rollback that no other failure
    /// explains is one of them, so `Ok` means that nothing has rolled back, apart from what an
    /// earlier call has already returned.
    ///
    /// # Panics
    ///
    /// If a release panics, the rest still run. The first panic then resumes, and the other
    /// failures go to the [reporter](crate::set_reporter).
    ///
    /// # Cancel safety
    ///
    /// Dropping the future loses only the item that is being released, or those of a `concurrent`
    /// field that are in progress. They and the failures so far go to the reporter, and the next
    /// call continues with what is left. A `JoinSet` loses none of its tasks, so the next call waits
    /// for them again.
    ///
    /// A cancellation is a failure of the work, so the next call rolls back instead of committing.
    /// An owner needs a [`DisposeFlag`](crate::DisposeFlag) to record that.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    ///
    /// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
    /// let mut tasks = vec![tokio::spawn(async { Ok(()) }), tokio::spawn(async { Err("no route") })];
    /// let error = tasks.dispose_async().await.unwrap_err();
    /// assert_eq!(error.to_string(), "[1]: no route");
    /// assert!(tasks.is_empty());
    /// # Ok::<(), std::io::Error>(()) })?;
    /// # Ok::<(), std::io::Error>(())
    /// ```
    fn dispose_async(&mut self) -> impl Future<Output = Result<(), DisposeError>> + Send;

    /// Disposes, and commits or rolls back as `result` says.
    ///
    /// This is the async form of [`Disposable::dispose_after`](crate::Disposable::dispose_after).
    /// The future holds `result` while it waits, so it is `Send` if the owner and the result are.
    ///
    /// # Errors
    ///
    /// An `Err` is returned as it is, and failures of the disposal then go to the
    /// [reporter](crate::set_reporter). After `Ok`, they are the error.
    ///
    /// # Panics
    ///
    /// Resumes the panic of a release, as [`dispose_async`](Self::dispose_async) does.
    ///
    /// # Cancel safety
    ///
    /// As for [`dispose_async`](Self::dispose_async), and `result` is dropped with the future. If it
    /// was an `Err`, retry with an `Err`: those rollbacks were expected, so a later `dispose_async`
    /// does not return them.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    /// use std::{io, path::PathBuf};
    ///
    /// #[derive(AsyncDisposable)]
    /// struct Download {
    ///     #[owned(async, on_error = tokio::fs::remove_file)]
    ///     path: Slot<PathBuf>,
    ///     disposed: DisposeFlag,
    /// }
    ///
    /// # let path = tempfile::NamedTempFile::new()?.keep()?.1;
    /// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
    /// let mut download = Download { path: path.clone().into(), disposed: DisposeFlag::new() };
    /// let fetched: io::Result<()> = Err(io::Error::other("connection lost"));
    /// assert!(download.dispose_async_after(fetched).await.is_err());
    /// assert!(!path.exists());
    /// # Ok::<(), std::io::Error>(()) })?;
    /// # Ok::<(), std::io::Error>(())
    /// ```
    fn dispose_async_after<T, E: From<DisposeError>>(
        &mut self,
        result: Result<T, E>,
    ) -> impl Future<Output = Result<T, E>> {
        async_owner::dispose_owner_after::<SendMode, _, _, _>(self, result, None)
    }

    /// Disposes with a timeout, which starts at the first poll. If a field times out, its release
    /// is cancelled and the remaining fields are still released.
    ///
    /// Each field or item may take four fifths of the remaining time, and the last one all of it.
    /// At its deadline a future is dropped, and a task is aborted. This works on any executor, and
    /// follows real time, not tokio's paused clock.
    ///
    /// Needs the feature `timer`.
    ///
    /// # Errors
    ///
    /// As for [`dispose_async`](Self::dispose_async). A timeout is an `io::Error` of kind `TimedOut`.
    ///
    /// # Panics
    ///
    /// Resumes the panic of a release, as [`dispose_async`](Self::dispose_async) does.
    ///
    /// # Cancel safety
    ///
    /// As for [`dispose_async`](Self::dispose_async).
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    /// use std::{future, io, time::Duration};
    ///
    /// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
    /// let mut stuck = Slot::new(tokio::spawn(future::pending::<()>()));
    /// let error = stuck.dispose_async_within(Duration::from_millis(10)).await.unwrap_err();
    /// assert_eq!(io::Error::from(error).kind(), io::ErrorKind::TimedOut);
    /// # Ok::<(), std::io::Error>(()) })?;
    /// # Ok::<(), std::io::Error>(())
    /// ```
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

    /// Disposes with a timeout. Calling it is a compile error without the feature `timer`.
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
    /// # Panics
    ///
    /// Resumes the panic of a release, as [`dispose_async`](Self::dispose_async) does.
    ///
    /// # Cancel safety
    ///
    /// As for [`dispose_async_after`](Self::dispose_async_after).
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    /// use std::{io, time::Duration};
    /// use tokio::task::JoinSet;
    ///
    /// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
    /// let mut workers = JoinSet::new();
    /// workers.spawn(async {});
    ///
    /// let served: io::Result<()> = Err(io::Error::other("the listener failed"));
    /// let result = workers.dispose_async_after_within(served, Duration::from_secs(10)).await;
    /// assert_eq!(result.unwrap_err().to_string(), "the listener failed");
    /// assert!(workers.is_empty());
    /// # Ok::<(), std::io::Error>(()) })?;
    /// # Ok::<(), std::io::Error>(())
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

    /// Commits or rolls back as `result` says, with a timeout. Calling it is a compile error
    /// without the feature `timer`.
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

    /// Disposes without awaiting, as `Drop` does.
    ///
    /// The work counts as failed. Synchronous fields are released. Each async item goes to its
    /// `on_abandon`, or else is abandoned. That and any failures go to the
    /// [reporter](crate::set_reporter).
    ///
    /// On an owner held by value, `owner.abandon()` finds [`AsyncRelease::abandon`] first, which
    /// does the same and consumes it. Write `AsyncDisposable::abandon(&mut owner)` to keep it.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    /// use std::path::PathBuf;
    ///
    /// #[derive(AsyncDisposable)]
    /// struct Scratch {
    ///     #[owned(async, with = tokio::fs::remove_file, on_abandon = std::fs::remove_file)]
    ///     path: Slot<PathBuf>,
    /// }
    ///
    /// # let path = tempfile::NamedTempFile::new()?.keep()?.1;
    /// let mut scratch = Scratch { path: path.clone().into() };
    /// AsyncDisposable::abandon(&mut scratch);
    /// assert!(scratch.is_disposed() && !path.exists());
    /// # Ok::<(), std::io::Error>(())
    /// ```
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
