//! Values behind a lock or an `Arc`.

use alloc::format;
use alloc::sync::Arc;
use std::sync::{Mutex, PoisonError, RwLock};

use crate::engine::async_run::{AsyncRun, root, root_within_step};
use crate::engine::async_traits::{AsyncRelease, release_async_via_engine};
use crate::engine::context::ReleaseContext;
use crate::engine::traits::{Release, release_via_engine};
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;

/// For locks whose `into_inner` and `get_mut` give what `$open` makes a plain value of.
macro_rules! release_locked {
    ($open:path: $($lock:ident),*) => {$(
        /// Releases the inner value, even if it is poisoned.
        impl<T: Release> Release for $lock<T> {
            release_via_engine!();

            #[inline]
            fn __release(self, context: ReleaseContext) -> Failures {
                $open(self.into_inner()).__release(context)
            }
        }

        /// Awaits the release of the inner value, even if it is poisoned.
        impl<T: AsyncRelease + Send> AsyncRelease for $lock<T> {
            release_async_via_engine!();

            fn abandon(self) {
                $open(self.into_inner()).abandon();
            }

            fn __prepare(&mut self, run: &mut AsyncRun) -> impl Future<Output = ()> + Send {
                $open(self.get_mut()).__prepare(run)
            }

            fn __release_async(self, run: &mut AsyncRun) -> impl Future<Output = ()> + Send {
                $open(self.into_inner()).__release_async(run)
            }
        }
    )*};
}
release_locked!(despite_poison: Mutex, RwLock);

#[cfg(feature = "tokio")]
const _: () = {
    use tokio::sync::{Mutex, RwLock};
    release_locked!(core::convert::identity: Mutex, RwLock);
};

fn despite_poison<T>(result: Result<T, PoisonError<T>>) -> T {
    result.unwrap_or_else(PoisonError::into_inner)
}

/// Takes the value out of an `Arc` that should be the last, and hands it on to be released.
///
/// Where any of the owners may be the last, use `Arc::into_inner`.
///
/// # Errors
///
/// Fails with the number of other `Arc`s. The value stays with them, and is dropped with the last.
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

/// As [`sole`], and awaits the value's release. As an ending, it passes on the outcome and the limit.
///
/// # Errors
///
/// Fails with the number of other `Arc`s, or with what the release returns.
pub async fn sole_async<T: AsyncRelease + Send>(shared: Arc<T>) -> Result<(), DisposeError> {
    let mut run = root_within_step::<T>();
    run.release(sole(shared)?).await;
    run.into_result()
}
