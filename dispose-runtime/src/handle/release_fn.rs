//! The ending of a handle.

use alloc::boxed::Box;
use core::any::type_name;
use core::task::Waker;

use super::SafeHandle;
use super::gate::Finalizer;
use crate::engine::context::ReleaseContext;
use crate::engine::release_fn::ReleaseFn;
use crate::failure::failures::Failures;
use crate::failure::unwind;
use crate::track::token::Token;

/// A handle's release function, boxed so that the handle's type need not name it. Most are
/// zero-sized and do not allocate.
pub(super) struct ErasedRelease<T> {
    release_fn: Box<dyn BoxedReleaseFn<T> + Send>,
    /// Keeps the handle in the list of live values until it is released or detached.
    _token: Token,
}

trait BoxedReleaseFn<T> {
    fn end_boxed(self: Box<Self>, value: T, context: ReleaseContext) -> Failures;
}

impl<T, E: ReleaseFn<T>> BoxedReleaseFn<T> for E {
    fn end_boxed(self: Box<Self>, value: T, context: ReleaseContext) -> Failures {
        (*self).end(value, context)
    }
}

impl<T> ErasedRelease<T> {
    #[cfg_attr(feature = "track", track_caller)]
    pub(super) fn new(release_fn: impl ReleaseFn<T> + Send + 'static) -> Self {
        Self { release_fn: Box::new(release_fn), _token: Token::new::<SafeHandle<T>>() }
    }
}

impl<T> Finalizer<T> for ErasedRelease<T> {
    type Failures = Failures;
    type ReleaseContext = ReleaseContext;

    const SUCCEEDED: ReleaseContext = ReleaseContext::SUCCEEDED;
    const FAILED: ReleaseContext = ReleaseContext::FAILED;

    fn decided(context: ReleaseContext) -> ReleaseContext {
        ReleaseContext { has_deadline: false, ..context.decided() }
    }

    fn end(self, value: T, context: ReleaseContext) -> Failures {
        Failures::catch(|| self.release_fn.end_boxed(value, context))
    }

    fn wake(waker: Waker) {
        if let Err(payload) = unwind::catch(|| waker.wake()) {
            Failures::panic(payload).report(type_name::<SafeHandle<T>>());
        }
    }

    fn defer(failures: Failures) -> Option<Failures> {
        failures.failed().then(|| failures.panics_to_errors())
    }
}
