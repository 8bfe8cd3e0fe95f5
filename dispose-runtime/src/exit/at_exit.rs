//! The owner that the end of the process releases.

use alloc::boxed::Box;
use alloc::sync::Arc;
use core::any::{Any, TypeId, type_name};
use core::time::Duration;
use core::{fmt, mem};
use std::process;

use super::registry::{self, Claim, Id};
use super::shutdown;
use crate::engine::context::{Outcome, ReleaseContext};
use crate::engine::deadline::{self, Deadline};
use crate::engine::traits::{Disposable, Guarded, Release, dispose_via_engine};
use crate::failure::failures::Failures;
use crate::failure::object_disposed::ObjectDisposed;
use crate::handle::{Lease, SafeHandle};
use crate::sys::exit::{is_signalled, prevent_unload};

/// An owner that is released by `dispose`, by `Drop`, or else when the process ends.
///
/// Needs the feature `exit`. For signals, call [`handle_signals`](super::handle_signals) too.
///
/// Only `dispose` commits, and only until a signal is caught. At exit, the release runs on a
/// separate thread while the program's threads may still be running. The value is therefore
/// borrowed through leases, as with a [`SafeHandle`]. **Keep leases short:** the value cannot be
/// released while one exists.
///
/// The value must be `Send`, and need be `Sync` only if threads share the owner.
///
/// # Examples
///
/// ```
/// use dispose_core::{AtExit, prelude::*};
/// use tempfile::TempDir;
///
/// let mut scratch = AtExit::with(TempDir::new()?, TempDir::close);
/// // The lease lasts for the statement, so the cleanup cannot miss the new file.
/// std::fs::write(scratch.acquire()?.path().join("part"), "..")?;
/// scratch.dispose()?;
/// assert!(scratch.acquire().is_err());
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct AtExit<T> {
    handle: SharedHandle<T>,
    /// `None` once this owner has been disposed.
    id: Option<Id>,
    /// Used to detect a forked child, which must not release what it has inherited.
    creator_pid: u32,
}

/// A reference to the handle. There are two: the owner's, which gives out leases, and the
/// registry's, which can only release the value.
struct SharedHandle<T>(Arc<SafeHandle<T>>);

// SAFETY: `Arc` also requires `Sync` because every clone can borrow the value. Here only the owner
// borrows it, through `&AtExit`, which like its leases stays on one thread unless `T` is `Sync`.
// The registry only moves the value out, after the last lease has ended.
#[allow(unsafe_code)]
unsafe impl<T: Send> Send for SharedHandle<T> {}

impl<T> SharedHandle<T> {
    fn close(mut self, context: ReleaseContext) -> Failures {
        self.0.__dispose(context)
    }
}

/// [`Release`], with an error message of its own.
#[diagnostic::on_unimplemented(
    message = "`AtExit` needs a synchronous release, and `{Self}` has none",
    label = "`{Self}` does not implement `Release`",
    note = "nothing can be awaited at exit: for an async owner, wait for the signal in `main`, and then call `dispose_async_after`",
    note = "for any other type, write `AtExit::with(value, Type::close)`; a `commit` or `finish` goes in `release::by_outcome(Type::commit, drop)`"
)]
pub trait ReleaseAtExit: Release {}

#[diagnostic::do_not_recommend]
impl<T: Release> ReleaseAtExit for T {}

impl<T: Send + 'static> AtExit<T> {
    /// Takes ownership of `value`, which will be released by its [`Release`] impl.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::AtExit;
    /// use std::{cell::RefCell, io::{BufWriter, Write}};
    ///
    /// let log = AtExit::new(RefCell::new(BufWriter::new(tempfile::tempfile()?)));
    /// writeln!(log.acquire()?.borrow_mut(), "flushed at exit")?;
    /// # Ok::<(), std::io::Error>(())
    /// ```
    #[track_caller]
    #[must_use = "the value is released at once unless the owner is bound to a name"]
    pub fn new(value: T) -> Self
    where
        T: ReleaseAtExit,
    {
        Self::registered(TypeId::of::<T>(), SafeHandle::new(value))
    }

    /// Takes ownership of `value`, which will be released by calling `release`. What that returns
    /// is released too.
    ///
    /// `release` runs after failed work and after a signal too. If it commits, seals or publishes,
    /// wrap it in [`release::by_outcome`](crate::release::by_outcome).
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::AtExit;
    ///
    /// let _cursor = AtExit::with((), |()| print!("\x1b[?25h")); // shows the cursor again
    /// ```
    #[track_caller]
    #[must_use = "the value is released at once unless the owner is bound to a name"]
    pub fn with<R: Release>(value: T, release: impl FnOnce(T) -> R + Send + 'static) -> Self {
        Self::registered(Any::type_id(&release), SafeHandle::with(value, release))
    }

    /// `kind` identifies the code that releases the value.
    #[track_caller]
    fn registered(kind: TypeId, handle: SafeHandle<T>) -> Self {
        let handle = Arc::new(handle);
        let registered = SharedHandle(Arc::clone(&handle));
        let close = Box::new(move |context| registered.close(context));
        prevent_unload();
        // This fails only when memory runs out, and is then retried with the next value.
        registry::register_hook(kind, shutdown::on_exit);
        let mut registry = registry::lock();
        let (id, is_too_late) = (registry.add(type_name::<Self>(), close), registry.is_finished);
        let mut owner =
            Self { handle: SharedHandle(handle), id: Some(id), creator_pid: registry.process };
        drop(registry);
        if is_too_late {
            owner.__dispose(ReleaseContext::CALLER_FAILED).report(type_name::<Self>());
        }
        owner
    }
}

impl<T> AtExit<T> {
    /// Borrows the value. It never blocks, and leases may nest.
    ///
    /// # Errors
    ///
    /// Returns [`ObjectDisposed`] once the release has started. A signal can start it at any time.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{AtExit, prelude::*};
    ///
    /// let mut name = AtExit::with("job", drop);
    /// assert_eq!(*name.acquire()?, "job");
    /// name.dispose()?;
    /// assert!(name.acquire().is_err());
    /// # Ok::<(), std::io::Error>(())
    /// ```
    #[inline]
    pub fn acquire(&self) -> Result<Lease<'_, T>, ObjectDisposed> {
        self.id.and_then(|_| self.handle.0.acquire().ok()).ok_or_else(ObjectDisposed::of::<Self>)
    }

    /// Releases the value, unless a release that timed out still holds the handle. `&mut self`
    /// proves that any remaining lease was forgotten, so this never waits for one.
    fn close(&mut self, context: ReleaseContext) -> Failures {
        let handle = Arc::get_mut(&mut self.handle.0);
        Failures::catch(|| handle.map_or(Failures::NONE, |handle| handle.__dispose(context)))
    }
}

/// Once a signal has been caught, this rolls back and returns an error. If the cleanup at exit has
/// already started to release the value, it waits for that and then returns the same error. In a
/// forked child it releases nothing and returns an error.
impl<T> Disposable for AtExit<T> {
    dispose_via_engine!();

    fn __dispose(&mut self, context: ReleaseContext) -> Failures {
        let Some(id) = self.id.take() else { return Failures::NONE };
        if self.creator_pid != process::id() {
            mem::forget(Arc::clone(&self.handle.0));
            let why = "not released in a forked child: dispose it in the process that made it";
            return if context.succeeded() { Failures::error(why) } else { Failures::NONE };
        }
        let mut registry = registry::lock();
        let (claim, exit_deadline) = (registry.claim(id), registry.exit_deadline);
        drop(registry);
        let is_overtaken = exit_deadline.is_some() && !matches!(claim, Claim::Acquired(_));
        let is_refused =
            context.outcome < Outcome::ReleaseFailed && (is_overtaken || is_signalled());
        let context = if is_refused {
            // The error below explains any rollback.
            context.with(Outcome::ReleaseFailed)
        } else if context.succeeded() {
            context.with(Outcome::SucceededUnlessSignalled)
        } else {
            context
        };
        let failures = match claim {
            Claim::Acquired(registry_handle) => {
                drop(registry_handle);
                let time = exit_deadline.map(|deadline| deadline.share(false).remaining());
                let failures = match time {
                    Some(time) => deadline::within(time, context, |context| self.close(context)),
                    None => self.close(context),
                };
                registry::lock().remove(id);
                failures
            }
            Claim::InProgress => {
                let deadline = Deadline::for_wait(None);
                if !registry::wait_for(id, deadline.map_or(Duration::MAX, Deadline::remaining))
                    && let Some(deadline) = deadline
                {
                    return Failures::error(registry::timed_out(deadline));
                }
                self.close(context)
            }
            Claim::Finished => self.close(context),
        };
        if !is_refused {
            return failures;
        }
        failures.then(None, Failures::error("released as after a failure: the process is ending"))
    }
}

impl<T> Guarded for AtExit<T> {
    #[inline]
    fn is_disposed(&self) -> bool {
        self.id.is_none() || self.handle.0.is_disposed()
    }
}

impl<T> Drop for AtExit<T> {
    fn drop(&mut self) {
        self.dispose_in_drop();
    }
}

impl<T> fmt::Debug for AtExit<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AtExit").field("disposed", &self.is_disposed()).finish_non_exhaustive()
    }
}
