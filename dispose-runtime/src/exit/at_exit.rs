//! The owner that the end of the process releases.

use alloc::boxed::Box;
use alloc::sync::Arc;
use core::any::type_name;
use core::time::Duration;
use core::{fmt, mem};
use std::process;

use super::registry::{self, Claim, Id};
use super::shutdown;
use crate::engine::context::ReleaseContext;
use crate::engine::deadline::{self, Deadline};
use crate::engine::traits::{Disposable, Guarded, Release, dispose_via_engine};
use crate::failure::failures::Failures;
use crate::failure::object_disposed::ObjectDisposed;
use crate::handle::{Lease, SafeHandle};
use crate::sys::exit::prevent_unload;

/// An owner that is released by `dispose`, by `Drop`, or else when the process ends.
///
/// Needs the feature `exit`. For signals, call [`handle_signals`](super::handle_signals) too.
///
/// Only `dispose` counts as success. At the end, the release runs on a thread of its own while
/// the program's threads may still be running. So the value is lent as a [`SafeHandle`] lends it,
/// and **leases should be short**: one that is still out keeps the value from being released.
///
/// The value must be `Send`, and need be `Sync` only if threads share the owner.
///
/// ```
/// use dispose_core::{AtExit, prelude::*};
/// use tempfile::TempDir;
///
/// let mut scratch = AtExit::with(TempDir::new()?, TempDir::close);
/// let folder = scratch.acquire()?.path().to_owned();
/// std::fs::write(folder.join("part"), "..")?;
/// scratch.dispose()?;
/// assert!(!folder.exists() && scratch.acquire().is_err());
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct AtExit<T> {
    handle: SharedHandle<T>,
    /// `None` once this owner has been disposed.
    id: Option<Id>,
    /// The process that made it, which a forked child is not.
    creator_pid: u32,
}

/// One of the two ways to a handle: the owner's, which lends, or the list's, which only closes.
struct SharedHandle<T>(Arc<SafeHandle<T>>);

// SAFETY: an `Arc` asks for `Sync` too because each clone could reach the value. Here only the
// owner's does, through `&AtExit`, which stays on one thread unless `T` is `Sync`, as its leases
// do. The list's takes the value after the last lease has ended, which moves it and no more.
#[allow(unsafe_code)]
unsafe impl<T: Send> Send for SharedHandle<T> {}

impl<T> SharedHandle<T> {
    fn close(mut self, context: ReleaseContext) -> Failures {
        self.0.__dispose(context)
    }
}

impl<T: Send + 'static> AtExit<T> {
    /// Owns `value`, to be ended by its own [`Release`].
    #[cfg_attr(feature = "track", track_caller)]
    pub fn new(value: T) -> Self
    where
        T: Release,
    {
        Self::registered(SafeHandle::new(value))
    }

    /// Owns `value`, to be ended by `end`. What `end` returns is released too.
    #[cfg_attr(feature = "track", track_caller)]
    pub fn with<R: Release>(value: T, end: impl FnOnce(T) -> R + Send + 'static) -> Self {
        Self::registered(SafeHandle::with(value, end))
    }

    fn registered(handle: SafeHandle<T>) -> Self {
        let handle = Arc::new(handle);
        let registered = SharedHandle(Arc::clone(&handle));
        let close = Box::new(move |context| registered.close(context));
        prevent_unload();
        let mut registry = registry::lock();
        // This fails only for want of memory, and is then tried again with the next value.
        registry.hook(shutdown::on_exit);
        let (id, is_too_late) = (registry.add(type_name::<Self>(), close), registry.is_finished);
        let mut owner =
            Self { handle: SharedHandle(handle), id: Some(id), creator_pid: registry.process };
        drop(registry);
        if is_too_late {
            owner.__dispose(ReleaseContext::FAILED).report(type_name::<Self>());
        }
        owner
    }
}

impl<T> AtExit<T> {
    /// Borrows the value. It never blocks, and leases may nest.
    ///
    /// # Errors
    ///
    /// Returns [`ObjectDisposed`] from the moment the release begins, which a signal can bring
    /// about at any time.
    #[inline]
    pub fn acquire(&self) -> Result<Lease<'_, T>, ObjectDisposed> {
        self.id.and_then(|_| self.handle.0.acquire().ok()).ok_or_else(ObjectDisposed::of::<Self>)
    }

    /// Releases what is left, unless a late release still has the handle. Any lease that is
    /// counted has been forgotten, so this never waits for one.
    fn close(&mut self, context: ReleaseContext) -> Failures {
        let handle = Arc::get_mut(&mut self.handle.0);
        Failures::catch(|| handle.map_or(Failures::NONE, |handle| handle.__dispose(context)))
    }
}

/// If the end of the process has come first, this waits for that release. It then fails rather
/// than let the work pass for committed. So it does in a forked child, which releases nothing.
impl<T> Disposable for AtExit<T> {
    dispose_via_engine!();

    fn __dispose(&mut self, context: ReleaseContext) -> Failures {
        let Some(id) = self.id.take() else { return Failures::NONE };
        let refusal = |why| if context.succeeded() { Failures::error(why) } else { Failures::NONE };
        if self.creator_pid != process::id() {
            mem::forget(Arc::clone(&self.handle.0));
            return refusal(
                "not released in a forked child: dispose it in the process that made it",
            );
        }
        let mut registry = registry::lock();
        let (claim, exit_deadline) = (registry.claim(id), registry.exit_deadline);
        drop(registry);
        match claim {
            Claim::Acquired(registry_handle) => {
                drop(registry_handle);
                let time = exit_deadline.map(|deadline| deadline.share(false).remaining());
                let failures = match time {
                    Some(time) => deadline::within(time, context, |context| self.close(context)),
                    None => self.close(context),
                };
                registry::lock().remove(id);
                return failures;
            }
            Claim::InProgress => {
                let deadline = Deadline::for_wait(None);
                if !registry::wait_for(id, deadline.map_or(Duration::MAX, Deadline::remaining))
                    && let Some(deadline) = deadline
                {
                    return Failures::error(registry::timed_out(deadline));
                }
            }
            Claim::Finished => {}
        }
        let failures = self.close(context);
        match exit_deadline {
            Some(_) => {
                failures.then(None, refusal("released as after a failure: the process is ending"))
            }
            None => failures,
        }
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
