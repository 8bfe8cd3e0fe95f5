//! Synchronous release functions, and a value that is stored with one.

use core::time::Duration;

use super::deadline;
use crate::engine::context::ReleaseContext;
use crate::engine::run::{Run, run};
use crate::engine::traits::Release;
use crate::failure::failures::Failures;

/// A way to release a `T`: its own [`Release`], or any `FnOnce(T) -> impl Release`.
pub trait ReleaseFn<T> {
    fn release_value(self, value: T, context: ReleaseContext) -> Failures;
}

/// The default release function of a [`Using`](crate::Using): the value's own [`Release`].
///
/// You rarely need to name it, because `Using<T>` means `Using<T, ByRelease>`.
///
/// # Examples
///
/// ```
/// use dispose_core::{ByRelease, Using};
/// use std::fs::File;
///
/// let file: Using<File, ByRelease> = Using::new(tempfile::tempfile()?);
/// assert!(Using::close(file).is_ok());
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub struct ByRelease;

impl<T: Release> ReleaseFn<T> for ByRelease {
    #[inline]
    fn release_value(self, value: T, context: ReleaseContext) -> Failures {
        value.__release(context)
    }
}

impl<T, R: Release, F: FnOnce(T) -> R> ReleaseFn<T> for F {
    #[inline]
    fn release_value(self, value: T, context: ReleaseContext) -> Failures {
        self(value).__release(context)
    }
}

/// A release function for success, and one for failure. It is for locals of a `#[scoped]` function,
/// which always knows the outcome, so a rollback here needs no error of its own.
#[derive(Debug)]
pub(crate) struct ByOutcome<S, E>(pub(crate) S, pub(crate) E);

impl<T, S: ReleaseFn<T>, E: ReleaseFn<T>> ReleaseFn<T> for ByOutcome<S, E> {
    #[inline]
    fn release_value(self, value: T, context: ReleaseContext) -> Failures {
        if context.succeeded() {
            self.0.release_value(value, context)
        } else {
            self.1.release_value(value, context)
        }
    }
}

/// A release function with a timeout.
#[derive(Debug)]
pub(crate) struct Within<E>(pub(crate) Duration, pub(crate) E);

impl<T, E: ReleaseFn<T>> ReleaseFn<T> for Within<E> {
    fn release_value(self, value: T, context: ReleaseContext) -> Failures {
        deadline::within(self.0, context, |context| self.1.release_value(value, context))
    }
}

/// Drops the release function of a value that is handed back. A panic is only reported, so that
/// the value is not lost.
#[inline]
pub(crate) fn drop_release_fn<Owner>(release_fn: impl Sized) {
    let mut run = Run::new(ReleaseContext::REQUESTED);
    run.discard(None, release_fn);
    run.take().report(core::any::type_name::<Owner>());
}

/// A guard's value and release function, until the guard is closed.
#[derive(Debug)]
pub(crate) struct WithReleaseFn<T, E>(Option<(T, E)>);

impl<T, E> WithReleaseFn<T, E> {
    #[inline]
    pub(crate) fn new(value: T, release_fn: E) -> Self {
        Self(Some((value, release_fn)))
    }

    #[inline]
    pub(crate) fn get(&self) -> &T {
        &self.0.as_ref().expect(GUARD_IS_OPEN).0
    }

    #[inline]
    pub(crate) fn get_mut(&mut self) -> &mut T {
        &mut self.0.as_mut().expect(GUARD_IS_OPEN).0
    }

    #[inline]
    pub(crate) fn take(&mut self) -> Option<(T, E)> {
        self.0.take()
    }

    #[inline]
    pub(crate) fn keep(&mut self) -> T {
        let (value, release_fn) = self.take().expect(GUARD_IS_OPEN);
        drop_release_fn::<T>(release_fn);
        value
    }

    #[inline]
    pub(crate) fn release_value(&mut self, context: ReleaseContext) -> Failures
    where
        E: ReleaseFn<T>,
    {
        run(context, |run| {
            if let Some((value, release_fn)) = self.take() {
                run.step(None, |context| release_fn.release_value(value, context));
            }
        })
    }
}

pub(crate) const GUARD_IS_OPEN: &str = "a guard is not used after it is closed";
