//! Callbacks as resources. Releasing one calls it, if its condition holds.

use super::unwind_id::UnwindId;
use crate::engine::async_run::{AsyncRun, mark_abandoned};
use crate::engine::async_traits::AsyncRelease;
use crate::engine::context::Outcome;
use crate::engine::context::ReleaseContext;
use crate::engine::traits::{Release, release_via_engine};
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;

/// A callback, and the condition under which it runs.
pub(super) struct Callback<F, D>(pub(super) F, pub(super) D);

pub(super) trait Due: Send {
    /// Returns `None` if the callback should run, and otherwise the failures that skipping it
    /// causes.
    fn passed_over(&self, context: ReleaseContext) -> Option<Failures>;
}

pub(super) struct Always;
/// Runs only after success if `SUCCESS` is true, and only after failure if it is false.
pub(super) struct After<const SUCCESS: bool>;
/// Like [`OnOutcome`], for a stack that was created during an unwinding. That panic did not
/// interrupt the stack's work, so it does not count as a failure.
pub(super) struct Despite<const SUCCESS: bool>(pub(super) UnwindId);

impl Due for Always {
    #[inline]
    fn passed_over(&self, _: ReleaseContext) -> Option<Failures> {
        None
    }
}

impl<const SUCCESS: bool> Due for After<SUCCESS> {
    fn passed_over(&self, context: ReleaseContext) -> Option<Failures> {
        UnwindId::current();
        (context.succeeded() != SUCCESS).then(|| context.passed_over())
    }
}

impl<const SUCCESS: bool> Due for Despite<SUCCESS> {
    fn passed_over(&self, context: ReleaseContext) -> Option<Failures> {
        let excused = self.0.is_current() && context.outcome <= Outcome::Unwinding;
        After::<SUCCESS>.passed_over(if excused {
            context.with(Outcome::Succeeded)
        } else {
            context
        })
    }
}

impl<R: Release, F: FnOnce() -> R, D: Due> Release for Callback<F, D> {
    release_via_engine!();

    #[inline]
    fn __release(self, context: ReleaseContext) -> Failures {
        match self.1.passed_over(context) {
            Some(failures) => failures,
            None => self.0().__release(context),
        }
    }
}

impl<W, F, D: Due> AsyncRelease for Callback<F, D>
where
    W: Future<Output: Release> + Send,
    F: FnOnce() -> W + Send,
{
    async fn release_async(self) -> Result<(), DisposeError> {
        self.0().await.release()
    }

    async fn __release_async(self, run: &mut AsyncRun) {
        if let Some(failures) = self.1.passed_over(run.context) {
            run.record(None, failures);
            return run.discard(None, self);
        }
        let abandon = |callback| mark_abandoned(|| drop(callback));
        run.consume(None, self.0, abandon, |callback| callback()).await;
    }
}

/// Adds `$callback` to `$stack` with the method `$push`, to run only after success if `$success` is
/// true, and only after failure otherwise.
macro_rules! push_for_outcome {
    ($stack:ident.$push:ident($callback:ident, $success:literal)) => {{
        use $crate::stack::callback::{After, Callback, Despite};
        if $stack.made_in.is_current() {
            $stack.$push(Callback($callback, Despite::<$success>($stack.made_in))).map(drop)
        } else {
            $stack.$push(Callback($callback, After::<$success>)).map(drop)
        }
    }};
}
pub(super) use push_for_outcome;
