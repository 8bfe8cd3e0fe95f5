//! [`SafeHandle`], a resource that is shared between threads.
//!
//! `cell.rs` counts leases without a lock, and `gate.rs` decides which thread runs the release and
//! which caller gets its result. The value is released exactly once, after the last lease has been
//! dropped, and no lease is granted once closing has started. The release never runs under the
//! lock, and its failure goes to exactly one caller, or else to the reporter.
//!
//! A rollback is different: every caller that asks for a commit must learn of it, once. So the gate
//! hands out a copy on every call. An `Arc` that has had one is replaced by that of an unrelated
//! closed handle. Callers that share the handle itself cannot be told apart, and count as one.

mod cell;
mod gate;
mod sync;

use alloc::boxed::Box;
use alloc::sync::Arc;
use core::any::type_name;
use core::fmt;
use core::ops::Deref;
use core::panic::{RefUnwindSafe, UnwindSafe};
use core::task::Waker;
use core::time::Duration;
use std::time::Instant;

use self::cell::{HasCell, Permit};
use self::gate::{Finalizer, Gate, Shared};
use crate::engine::async_run::AsyncRun;
use crate::engine::async_traits::{AsyncDisposable, dispose_async_via_engine, mark_abandoned};
use crate::engine::context::{Outcome, ReleaseContext};
use crate::engine::deadline;
use crate::engine::deadline_timer::race;
use crate::engine::progress::Progress;
use crate::engine::release_fn::{ByRelease, ReleaseFn, drop_release_fn};
use crate::engine::traits::{Disposable, Guarded, Release, dispose_via_engine};
use crate::failure::close_timeout::CloseTimeout;
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;
use crate::failure::object_disposed::ObjectDisposed;
use crate::failure::rollback::{Rollback, RollbackCause};
use crate::failure::unwind;
use crate::sys::clock;
use crate::track::token::Token;

/// A resource that is shared between threads, any of which may close it. It is never released while
/// in use, and never used once released.
///
/// Needs the feature `std`.
///
/// Each use takes a [`Lease`]. Closing rejects new leases immediately, and the value is released
/// once the existing ones have been dropped. An idle handle is at most 64 bytes larger than a `T`
/// of ordinary alignment. The first time that threads contend for it, it allocates 2 KiB of
/// counters.
///
/// Both the handle and an `Arc` of it are [`Disposable`]. An owner that marks its `Arc` as
/// `#[owned]` closes the handle for every clone. Unmarked clones only use it.
///
/// # Examples
///
/// ```
/// use dispose_core::SafeHandle;
/// use std::{io::Write, thread};
///
/// let log = SafeHandle::new(tempfile::tempfile()?);
/// thread::scope(|scope| {
///     scope.spawn(|| {
///         while let Ok(file) = log.acquire() {
///             writeln!(&*file, "still open").unwrap();
///         }
///     });
///     log.close()
/// })?;
/// assert!(log.acquire().is_err());
/// # Ok::<(), std::io::Error>(())
/// ```
#[cfg(feature = "std")] // Repeated here, so that the re-export in `dispose-core` gets a badge.
pub struct SafeHandle<T> {
    shared: Shared<T, ErasedRelease<T>>,
}

#[allow(unsafe_code)]
// SAFETY: `cell` only returns the handle's single field.
unsafe impl<T> HasCell for SafeHandle<T> {
    type Value = T;
    type Listener = Gate<T, ErasedRelease<T>>;

    fn cell(&self) -> &Shared<T, ErasedRelease<T>> {
        &self.shared
    }
}

impl<T> SafeHandle<T> {
    /// Creates a handle that releases `value` with its own [`Release`] impl.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{SafeHandle, prelude::*};
    ///
    /// let file = SafeHandle::new(tempfile::tempfile()?);
    /// assert!(!file.is_disposed());
    /// # Ok::<(), std::io::Error>(())
    /// ```
    #[cfg_attr(feature = "track", track_caller)]
    #[must_use = "the value is released at once unless the handle is bound to a name"]
    pub fn new(value: T) -> Self
    where
        T: Release,
    {
        Self { shared: Shared::with_value(value, ErasedRelease::new(ByRelease)) }
    }

    /// Creates a handle that releases `value` by calling `release`. What that returns is released
    /// too.
    ///
    /// `release` runs after failed work too. If it commits, seals or publishes, wrap it in
    /// [`release::by_outcome`](crate::release::by_outcome).
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::SafeHandle;
    /// use tempfile::TempDir;
    ///
    /// let scratch = SafeHandle::with(TempDir::new()?, TempDir::close);
    /// let path = scratch.acquire()?.path().to_owned();
    /// scratch.close()?;
    /// assert!(!path.exists());
    /// # Ok::<(), std::io::Error>(())
    /// ```
    #[cfg_attr(feature = "track", track_caller)]
    #[must_use = "the value is released at once unless the handle is bound to a name"]
    pub fn with<R: Release>(value: T, release: impl FnOnce(T) -> R + Send + 'static) -> Self {
        Self { shared: Shared::with_value(value, ErasedRelease::new(release)) }
    }

    /// Borrows the value. This never blocks, and a thread may hold several leases.
    ///
    /// # Errors
    ///
    /// Returns [`ObjectDisposed`] once closing has started.
    ///
    /// # Panics
    ///
    /// Panics if `usize::MAX / 8` leases have been leaked, so that the count cannot overflow.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::SafeHandle;
    ///
    /// let file = SafeHandle::new(tempfile::tempfile()?);
    /// assert_eq!(file.acquire()?.metadata()?.len(), 0);
    /// file.close()?;
    /// assert!(file.acquire().is_err());
    /// # Ok::<(), std::io::Error>(())
    /// ```
    #[inline]
    pub fn acquire(&self) -> Result<Lease<'_, T>, ObjectDisposed> {
        Permit::new(self).map(Lease).ok_or_else(ObjectDisposed::of::<Self>)
    }

    /// Like [`acquire`](Self::acquire), but returns a lease that can outlive the borrow of `self`.
    ///
    /// # Errors
    ///
    /// Returns [`ObjectDisposed`] once closing has started.
    ///
    /// # Panics
    ///
    /// As for [`acquire`](Self::acquire).
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::SafeHandle;
    /// use std::{sync::Arc, thread};
    ///
    /// let file = Arc::new(SafeHandle::new(tempfile::tempfile()?));
    /// let lease = file.acquire_owned()?;
    /// let writer = thread::spawn(move || lease.set_len(1024));
    ///
    /// file.close()?; // Waits until the thread has dropped the lease.
    /// assert!(writer.join().unwrap().is_ok());
    /// # Ok::<(), std::io::Error>(())
    /// ```
    #[inline]
    pub fn acquire_owned(self: &Arc<Self>) -> Result<OwnedLease<T>, ObjectDisposed> {
        Permit::new(Arc::clone(self)).map(OwnedLease).ok_or_else(ObjectDisposed::of::<Self>)
    }

    /// Rejects new leases, blocks until the existing ones have been dropped, and releases the
    /// value.
    ///
    /// No call returns before the release has finished. **Calling this while holding a lease, or
    /// from inside the release, deadlocks.** Use [`revoke`](Self::revoke) or
    /// [`close_timeout`](Self::close_timeout) there.
    ///
    /// # Errors
    ///
    /// If the release fails, exactly one caller gets the error, even if a lease ran it earlier.
    /// It is also an error if the value was rolled back, now or by an earlier release. A further
    /// call then returns `Ok`.
    ///
    /// # Panics
    ///
    /// Resumes a panic of the release, if this call runs it. If a lease or `revoke` ran it, the
    /// panic is returned as an error.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::SafeHandle;
    ///
    /// let handle = SafeHandle::with(3, |id| Err::<(), _>(format!("device {id} is busy")));
    /// assert_eq!(handle.close().unwrap_err().to_string(), "device 3 is busy");
    /// assert!(handle.close().is_ok()); // The failure is returned only once.
    /// ```
    pub fn close(&self) -> Result<(), DisposeError> {
        self.close_within(None)
    }

    /// Like [`close`](Self::close), but waits for other threads for at most `timeout`.
    ///
    /// The timeout does not interrupt a release that this call runs itself.
    ///
    /// # Errors
    ///
    /// As for [`close`](Self::close). On timeout, fails with a [`CloseTimeout`] that has the number
    /// of remaining leases. The last of them then releases the value, and still commits, as after
    /// [`revoke`](Self::revoke).
    ///
    /// # Panics
    ///
    /// As for [`close`](Self::close).
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::SafeHandle;
    /// use std::time::Duration;
    ///
    /// let file = SafeHandle::new(tempfile::tempfile()?);
    /// let lease = file.acquire()?;
    /// assert!(file.close_timeout(Duration::from_millis(1)).is_err());
    ///
    /// drop(lease); // Closes the file.
    /// file.close_timeout(Duration::from_millis(1))?;
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn close_timeout(&self, timeout: Duration) -> Result<(), DisposeError> {
        self.close_within(Some(timeout))
    }

    /// Like [`close`](Self::close), but waits without blocking the thread, on any executor.
    ///
    /// The release itself is synchronous. The last lease runs it, or this call does if there is no
    /// lease.
    ///
    /// # Errors
    ///
    /// As for [`close`](Self::close).
    ///
    /// # Panics
    ///
    /// As for [`close`](Self::close).
    ///
    /// # Cancel safety
    ///
    /// Dropping the future after its first poll leaves the handle revoked, and marks the work as
    /// failed. The last lease still releases the value, but rolls it back.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::SafeHandle;
    /// use std::sync::Arc;
    ///
    /// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
    /// let file = Arc::new(SafeHandle::new(tempfile::tempfile()?));
    /// let lease = file.acquire_owned()?;
    /// tokio::spawn(async move { lease.set_len(1024) });
    ///
    /// file.close_async().await?; // Waits until the task has dropped the lease.
    /// assert!(file.acquire().is_err());
    /// # Ok::<(), std::io::Error>(()) })?;
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub async fn close_async(&self) -> Result<(), DisposeError> {
        let is_repeat = self.rollback_returned();
        let failures = match self.shared.try_close(ReleaseContext::REQUESTED) {
            Some(failures) => failures,
            None => self.shared.closed().await,
        };
        self.return_once(failures, is_repeat).into_result::<Self>()
    }

    /// Rejects new leases without waiting for the existing ones. The last of them releases the
    /// value, or this call does if there is no lease.
    ///
    /// Like `close`, this counts as success, so the release commits.
    ///
    /// A failure or a panic of that release is returned by a later `close`, or else reported when
    /// the handle is dropped.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::SafeHandle;
    /// use tempfile::TempDir;
    ///
    /// let scratch = SafeHandle::with(TempDir::new()?, TempDir::close);
    /// let lease = scratch.acquire()?;
    /// let path = lease.path().to_owned();
    ///
    /// scratch.revoke();
    /// assert!(scratch.acquire().is_err() && path.exists());
    /// drop(lease);
    /// assert!(!path.exists());
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn revoke(&self) {
        self.shared.revoke(ReleaseContext::REQUESTED);
    }

    /// Like [`close`](Self::close), but returns the value without releasing it.
    ///
    /// It waits for the leases too, so **calling this while holding a lease deadlocks.**
    ///
    /// # Errors
    ///
    /// If closing had already started, waits for it to finish and returns [`ObjectDisposed`].
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::SafeHandle;
    ///
    /// let handle = SafeHandle::new(tempfile::tempfile()?);
    /// let file = handle.detach()?;
    /// assert!(handle.acquire().is_err());
    /// assert!(file.metadata().is_ok()); // The file is still open.
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn detach(&self) -> Result<T, ObjectDisposed> {
        let (value, release_fn) = self.shared.detach().ok_or_else(ObjectDisposed::of::<Self>)?;
        drop_release_fn::<Self>(release_fn);
        Ok(value)
    }

    fn close_within(&self, timeout: Option<Duration>) -> Result<(), DisposeError> {
        let is_repeat = self.rollback_returned();
        let failures = self
            .wait_and_close(timeout, ReleaseContext::REQUESTED)
            .unwrap_or_else(|leases| Failures::error(CloseTimeout { leases }));
        self.return_once(failures, is_repeat).into_result::<Self>()
    }

    /// This is checked before closing, so that all callers that wait together get the rollback.
    fn rollback_returned(&self) -> bool {
        self.is_disposed() && self.shared.rollback_returned()
    }

    /// Removes the rollback if it has been returned through the handle before.
    fn return_once(&self, failures: Failures, is_repeat: bool) -> Failures {
        if !failures.has_rollback() {
            return failures;
        }
        self.shared.set_rollback_returned();
        failures.map_rollbacks(|_, rollback| (!is_repeat).then_some(rollback))
    }

    /// Returns the `failures` of closing through the `Arc`, and makes sure that the same `Arc` does
    /// not return a rollback again.
    fn return_through(
        shared: &mut Arc<Self>,
        failures: Failures,
        context: ReleaseContext,
    ) -> Failures {
        if failures.has_rollback() {
            drop(Self::replace_with_closed(shared));
        }
        for_caller(failures, context)
    }

    fn replace_with_closed(shared: &mut Arc<Self>) -> Arc<Self> {
        core::mem::replace(shared, Arc::new(Self { shared: Shared::released() }))
    }

    /// Closes through the `Arc`, if that is possible without waiting. Otherwise revokes.
    fn try_close_through(shared: &mut Arc<Self>, context: ReleaseContext) -> Option<Failures> {
        let failures = Self::close_unique(shared, context)
            .or_else(|| shared.shared.try_close(for_sharing(context)))?;
        Some(Self::return_through(shared, failures, context))
    }

    /// Waits until the `own` timeout or the current step's deadline, whichever is earlier. The
    /// error is the number of remaining leases.
    fn wait_and_close(
        &self,
        own: Option<Duration>,
        context: ReleaseContext,
    ) -> Result<Failures, usize> {
        match [own, deadline::time_left()].into_iter().flatten().min() {
            Some(_) if !clock::EXISTS => {
                self.shared.try_close(context).ok_or_else(|| self.shared.leases())
            }
            time => {
                self.shared.close(time.and_then(|time| Instant::now().checked_add(time)), context)
            }
        }
    }

    /// Closes without waiting if this is the only `Arc`, in which case any remaining lease has been
    /// leaked.
    fn close_unique(shared: &mut Arc<Self>, context: ReleaseContext) -> Option<Failures> {
        if let Some(handle) = Arc::get_mut(shared) {
            return Some(handle.shared.close_exclusively(context));
        }
        if Arc::strong_count(shared) > 1 {
            return None;
        }
        // A `Weak` makes `get_mut` fail. Moving the handle out of the `Arc` invalidates every
        // `Weak`, so that is the last resort.
        shared.shared.try_close(for_sharing(context)).or_else(|| {
            let unique = Arc::try_unwrap(Self::replace_with_closed(shared));
            let mut handle = unique.map_err(|upgraded| *shared = upgraded).ok()?;
            Some(handle.shared.close_exclusively(context))
        })
    }

    /// Leaves the release to the last lease after a timeout. The `Arc` is replaced, so that a later
    /// disposal does not wait for it again.
    fn time_out(shared: &mut Arc<Self>) -> Failures {
        let old = Self::replace_with_closed(shared);
        old.shared.revoke(ReleaseContext::CALLER_FAILED);
        Failures::error(CloseTimeout { leases: old.shared.leases() })
    }
}

/// Converts a caller's context for a release that other callers share. They do not know about this
/// caller's failure, so for them it does not explain a rollback.
fn for_sharing(context: ReleaseContext) -> ReleaseContext {
    let elsewhere = Outcome::Unexplained(RollbackCause::ReleasedElsewhere);
    if context.outcome >= Outcome::ReleaseFailed { context.with(elsewhere) } else { context }
}

/// Undoes [`for_sharing`]: a rollback is no error for a caller whose own failure explains it.
fn for_caller(failures: Failures, context: ReleaseContext) -> Failures {
    failures.map_rollbacks(|_, rollback| match context.outcome {
        Outcome::CallerFailed => None,
        Outcome::ReleaseFailed | Outcome::WriteFailed => Some(Rollback { cause: None, ..rollback }),
        _ => Some(rollback),
    })
}

/// Never waits. With `&mut self`, any lease that is still counted has been leaked.
impl<T> Disposable for SafeHandle<T> {
    dispose_via_engine!();

    fn __dispose(&mut self, context: ReleaseContext) -> Failures {
        let failures = self.shared.close_exclusively(context);
        if !failures.has_rollback() {
            return failures;
        }
        for_caller(self.return_once(failures, self.shared.rollback_returned()), context)
    }
}

/// Closes the handle for every clone, and waits for their leases as [`SafeHandle::close`] does.
///
/// If the deadline passes, the work is marked as failed, the last lease releases the value, and
/// this `Arc` is replaced by one that holds a closed handle. It is also replaced if the value was
/// rolled back, so that each `Arc` returns that error once.
impl<T> Disposable for Arc<SafeHandle<T>> {
    dispose_via_engine!();

    fn __dispose(&mut self, context: ReleaseContext) -> Failures {
        // Either path may drop the last `Arc`, whose `Drop` resumes a panic from the release.
        Failures::catch(|| {
            let closed = SafeHandle::close_unique(self, context)
                .or_else(|| self.wait_and_close(None, for_sharing(context)).ok());
            match closed {
                Some(failures) => SafeHandle::return_through(self, failures, context),
                None => SafeHandle::time_out(self),
            }
        })
    }
}

/// Closes the handle for every clone, as [`SafeHandle::close_async`] does. Abandoning revokes it.
impl<T: Send + Sync> AsyncDisposable for Arc<SafeHandle<T>> {
    dispose_async_via_engine!();

    async fn __dispose_async(&mut self, run: &mut AsyncRun) {
        let mut is_leased = false;
        run.step(None, |context| {
            let closed = SafeHandle::try_close_through(self, context);
            is_leased = closed.is_none();
            closed.unwrap_or_default()
        });
        if is_leased {
            let closed = race(run.deadline, self.shared.closed()).await;
            run.step(None, |context| match closed {
                Ok(failures) => SafeHandle::return_through(self, failures, context),
                Err(_) => SafeHandle::time_out(self),
            });
        }
    }

    fn __abandon(&mut self, context: ReleaseContext) -> Failures {
        let was_open = !self.is_disposed();
        Failures::catch(|| match SafeHandle::try_close_through(self, context) {
            Some(failures) => failures,
            None if was_open => mark_abandoned(|| ()),
            // Whoever started closing has already left the release to the last lease.
            None => Failures::NONE,
        })
    }

    fn __progress(&mut self) -> Progress<'_> {
        Progress::Untracked { is_empty: self.is_disposed() }
    }
}

impl<T> Guarded for SafeHandle<T> {
    fn is_disposed(&self) -> bool {
        self.shared.is_closing()
    }
}

impl<T> Guarded for Arc<SafeHandle<T>> {
    fn is_disposed(&self) -> bool {
        SafeHandle::is_disposed(self)
    }

    fn ensure_live(&self) -> Result<(), ObjectDisposed> {
        SafeHandle::ensure_live(self)
    }
}

impl<T> Drop for SafeHandle<T> {
    fn drop(&mut self) {
        self.dispose_in_drop();
    }
}

// A panic cannot leave the handle itself in an inconsistent state.
impl<T: UnwindSafe> UnwindSafe for SafeHandle<T> {}
impl<T: RefUnwindSafe> RefUnwindSafe for SafeHandle<T> {}

// The value is not shown, because that would need a lease, and dropping it could run the release.
impl<T> fmt::Debug for SafeHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SafeHandle").field("disposed", &self.is_disposed()).finish_non_exhaustive()
    }
}

/// Keeps the value of a [`SafeHandle`] from being released, and dereferences to it.
///
/// If the handle has been revoked, dropping the last lease runs the release. If a lease is dropped
/// because of a panic, the work is marked as failed, so the release does not commit it.
///
/// Needs the feature `std`.
///
/// # Examples
///
/// ```
/// use dispose_core::{Lease, SafeHandle};
/// use std::{fs::File, io::Write};
///
/// let log = SafeHandle::new(tempfile::tempfile()?);
/// let file: Lease<'_, File> = log.acquire()?;
/// write!(&*file, "saved")?;
/// assert_eq!(file.metadata()?.len(), 5);
/// # Ok::<(), std::io::Error>(())
/// ```
#[must_use = "the lease ends at once unless it is bound to a name"]
#[cfg(feature = "std")] // Repeated here, so that the re-export in `dispose-core` gets a badge.
pub struct Lease<'a, T>(Permit<&'a SafeHandle<T>>);

/// A [`Lease`] that keeps its handle alive, and so can be stored or moved to another thread.
///
/// Needs the feature `std`.
///
/// # Examples
///
/// ```
/// use dispose_core::{OwnedLease, SafeHandle};
/// use std::{fs::File, sync::Arc};
///
/// let handle = Arc::new(SafeHandle::new(tempfile::tempfile()?));
/// let file: OwnedLease<File> = handle.acquire_owned()?;
/// drop(handle);
/// assert!(file.metadata().is_ok());
/// # Ok::<(), std::io::Error>(())
/// ```
#[must_use = "the lease ends at once unless it is bound to a name"]
#[cfg(feature = "std")] // Repeated here, so that the re-export in `dispose-core` gets a badge.
pub struct OwnedLease<T>(Permit<Arc<SafeHandle<T>>>);

macro_rules! impl_lease {
    ($($lease:ty),*) => {$(
        impl<T> Deref for $lease {
            type Target = T;

            fn deref(&self) -> &T {
                self.0.get()
            }
        }

        impl<T: fmt::Debug> fmt::Debug for $lease {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                T::fmt(self, f)
            }
        }
    )*};
}
impl_lease!(Lease<'_, T>, OwnedLease<T>);

/// A handle's release function, boxed so that the handle's type need not name it. Most are
/// zero-sized and do not allocate.
struct ErasedRelease<T> {
    release_fn: Box<dyn FnOnce(T, ReleaseContext) -> Failures + Send>,
    /// Keeps the handle in the list of live values until it is released or detached.
    _token: Token,
}

impl<T> ErasedRelease<T> {
    #[cfg_attr(feature = "track", track_caller)]
    fn new(release_fn: impl ReleaseFn<T> + Send + 'static) -> Self {
        let release_fn = Box::new(|value, context| release_fn.release_value(value, context));
        Self { release_fn, _token: Token::new::<SafeHandle<T>>() }
    }
}

impl<T> Finalizer<T> for ErasedRelease<T> {
    type Failures = Failures;
    type ReleaseContext = ReleaseContext;

    const SUCCEEDED: ReleaseContext = ReleaseContext::SUCCEEDED;
    const LEASE_PANICKED: ReleaseContext =
        ReleaseContext::unexplained(RollbackCause::LeasePanicked);
    const CANCELLED: ReleaseContext = ReleaseContext::unexplained(RollbackCause::Cancelled);

    fn decided(context: ReleaseContext) -> ReleaseContext {
        ReleaseContext { has_deadline: false, ..for_sharing(context.decided()) }
    }

    fn release_value(self, value: T, context: ReleaseContext) -> Failures {
        Failures::catch(|| (self.release_fn)(value, context))
    }

    fn wake(waker: Waker) {
        if let Err(payload) = unwind::catch(|| waker.wake()) {
            Failures::panic(payload).report(type_name::<SafeHandle<T>>());
        }
    }

    fn defer(failures: Failures) -> Option<Failures> {
        failures.failed().then(|| failures.panics_to_errors())
    }

    fn retain(failures: &mut Failures) -> Option<Failures> {
        if failures.failed() { failures.copy_rollback() } else { None }
    }
}
