//! Values behind a lock or an `Arc`.

use alloc::format;
use alloc::sync::Arc;
use std::sync::{LockResult, Mutex, RwLock};

use crate::engine::async_run::{AsyncRun, RootRun};
use crate::engine::async_traits::{AsyncRelease, release_async_via_engine};
use crate::engine::context::ReleaseContext;
use crate::engine::deadline;
use crate::engine::traits::{Release, release_via_engine};
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;
use crate::failure::rollback::RollbackCause;

/// `$open` takes what the lock's `into_inner` or `get_mut` returns, and gives the value.
macro_rules! release_locked {
    ($open:path: $($lock:ident),*) => {$(
        /// Releases the inner value. If the lock is poisoned, the work counts as failed.
        impl<T: Release> Release for $lock<T> {
            release_via_engine!();

            #[inline]
            fn __release(self, mut context: ReleaseContext) -> Failures {
                $open(self.into_inner(), &mut context).__release(context)
            }
        }

        /// Awaits the release of the inner value. If the lock is poisoned, the work counts as failed.
        impl<T: AsyncRelease + Send> AsyncRelease for $lock<T> {
            const __IS_OWNER: bool = T::__IS_OWNER;

            release_async_via_engine!();

            fn abandon(self) {
                $open(self.into_inner(), &mut { ReleaseContext::CALLER_FAILED }).abandon();
            }

            async fn __release_in(place: &mut Option<Self>, run: &mut AsyncRun) {
                if T::__IS_OWNER && let Some(lock) = place {
                    lock.__dispose_in_place(run).await;
                    run.discard(run.at(), place.take());
                } else {
                    let mut run = run.nested();
                    let mut value = place.take().map(|lock| $open(lock.into_inner(), &mut run.context));
                    T::__release_in(&mut value, &mut run).await;
                }
            }

            async fn __dispose_in_place(&mut self, run: &mut AsyncRun) {
                let mut run = run.nested();
                let owner = $open(self.get_mut(), &mut run.context);
                owner.__dispose_in_place(&mut run).await;
            }

            fn __abandon_item(self, mut context: ReleaseContext) -> Failures {
                $open(self.into_inner(), &mut context).__abandon_item(context)
            }
        }
    )*};
}
release_locked!(check_poison: Mutex, RwLock);

#[cfg(feature = "tokio")]
const _: () = {
    use tokio::sync::{Mutex, RwLock};

    fn never_poisoned<T>(value: T, _: &mut ReleaseContext) -> T {
        value
    }
    release_locked!(never_poisoned: Mutex, RwLock);
};

/// Returns the value of a std lock. If a panic has poisoned it, the work has failed.
pub(crate) fn check_poison<T>(result: LockResult<T>, context: &mut ReleaseContext) -> T {
    result.unwrap_or_else(|poisoned| {
        *context = context.failed_by(RollbackCause::Poisoned);
        poisoned.into_inner()
    })
}

/// Takes the value out of an `Arc` that should be the last one, and returns it to be released.
///
/// Where any of the owners may be the last, use `Arc::into_inner`.
///
/// # Errors
///
/// Fails with the number of other `Arc`s. The value stays with them, and is dropped with the last,
/// **without being released.**
///
/// # Examples
///
/// ```
/// use dispose_core::{prelude::*, release};
/// use std::{fs::File, sync::Arc};
///
/// #[derive(Disposable)]
/// struct Log(#[owned(with = release::sole)] Slot<Arc<File>>);
///
/// let file = Arc::new(tempfile::tempfile()?);
/// let mut log = Log(Arc::clone(&file).into());
/// assert!(log.dispose().is_err()); // `file` still shares it
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn sole<T>(shared: Arc<T>) -> Result<T, DisposeError> {
    let others = Arc::strong_count(&shared) - 1;
    Arc::into_inner(shared).ok_or_else(|| {
        let count = match others {
            0 | 1 => "1 other `Arc` still shares".into(),
            _ => format!("{others} other `Arc`s still share"),
        };
        DisposeError::new(format!("not released, because {count} it: stop what uses it first"))
    })
}

/// Like [`sole`], but awaits the value's release.
///
/// When it is used as a release function, the value gets the outcome and the deadline of the disposal.
///
/// # Errors
///
/// Fails with the number of other `Arc`s, in which case the value is not released. Otherwise
/// returns the failures of the release.
///
/// # Panics
///
/// Resumes a panic of the release.
///
/// # Cancel safety
///
/// Dropping the future cancels the value's release. Before the first poll it only drops the `Arc`.
///
/// # Examples
///
/// ```
/// use dispose_core::{prelude::*, release};
/// use std::sync::Arc;
/// use tokio::fs::File;
///
/// #[derive(AsyncDisposable)]
/// struct Log(#[owned(async, with = release::sole_async)] Slot<Arc<File>>);
///
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// let mut log = Log(Arc::new(File::from_std(tempfile::tempfile()?)).into());
/// assert!(log.dispose_async().await.is_ok());
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub async fn sole_async<T: AsyncRelease + Send>(shared: Arc<T>) -> Result<(), DisposeError> {
    let mut run = RootRun::<T>::new(ReleaseContext::REQUESTED.with(deadline::polled_outcome()));
    T::__release_in(&mut Some(sole(shared)?), &mut run).await;
    run.result()
}
