//! The guard behind an `#[owned] let`.

use core::time::Duration;

use super::function::Scope;
use crate::engine::context::ReleaseContext;
use crate::engine::release_fn::{ByOutcome, GUARD_IS_OPEN, ReleaseFn, WithReleaseFn, Within};
use crate::failure::failures::Failures;
use crate::failure::path::Segment;
use crate::failure::unwind;

/// The names of the function and of the local.
pub(crate) type Site = &'static (&'static str, &'static str);

#[derive(Debug)]
pub struct SyncGuard<T, E: ReleaseFn<T>> {
    inner: WithReleaseFn<T, E>,
    site: Site,
}

/// Creates the guard for a local that has a `with` key.
pub fn own_with<T, E: ReleaseFn<T>>(site: Site, release_fn: E, value: T) -> SyncGuard<T, E> {
    SyncGuard::new(site, value, release_fn)
}

/// Creates the guard for a local that has an `on_success` or `on_error` key.
#[inline]
pub fn own_by_outcome<T>(
    site: Site,
    (success, error): (impl ReleaseFn<T>, impl ReleaseFn<T>),
    value: T,
) -> SyncGuard<T, impl ReleaseFn<T>> {
    SyncGuard::new(site, value, ByOutcome(success, error))
}

impl<T, E: ReleaseFn<T>> SyncGuard<T, E> {
    pub(crate) fn new(site: Site, value: T, release_fn: E) -> Self {
        Self { inner: WithReleaseFn::new(value, release_fn), site }
    }

    /// Applies the `timeout` key.
    pub fn within(mut self, time: Duration) -> SyncGuard<T, impl ReleaseFn<T>> {
        let (value, release_fn) = self.inner.take().expect(GUARD_IS_OPEN);
        SyncGuard::new(self.site, value, Within(time, release_fn))
    }

    pub fn get(&mut self) -> &mut T {
        self.inner.get_mut()
    }

    /// Releases the value, and records its failures in `scope`.
    #[inline]
    pub fn close<R>(&mut self, body_succeeded: bool, scope: &mut Scope<R>) {
        let failures = self.inner.release_value(scope.context(body_succeeded));
        scope.record::<T>(&self.site.1, failures);
    }

    /// Releases the value when the function is about to return `result`, which decides the outcome.
    #[inline]
    pub fn close_with<R>(&mut self, result: Option<R>, scope: &mut Scope<R>) -> Option<R> {
        let body_succeeded = scope.succeeds(&result);
        unwind::holding(result, || self.close(body_succeeded, scope))
    }
}

impl<T, E: ReleaseFn<T>> Drop for SyncGuard<T, E> {
    #[inline]
    fn drop(&mut self) {
        if let Some((value, release_fn)) = self.inner.take() {
            end_in_drop(self.site, value, release_fn);
        }
    }
}

/// Releases a value whose guard was not closed. This is not inlined and takes its arguments by
/// value, so that the unwinding path does not force the guard out of registers.
#[inline(never)]
fn end_in_drop<T>(site: Site, value: T, release_fn: impl ReleaseFn<T>) {
    report_at::<T>(
        site,
        WithReleaseFn::new(value, release_fn).release_value(ReleaseContext::CALLER_FAILED),
    );
}

/// Reports the failures from a guard's destructor, under the names of the function and the local.
#[inline]
pub(crate) fn report_at<T>((function, name): Site, failures: Failures) {
    if failures.failed() {
        let failures = Failures::NONE.then(Some(Segment::Field(name)), failures);
        failures.named(Some(function)).report_in_drop::<T>();
    }
}
