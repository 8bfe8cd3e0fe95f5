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
pub(super) struct Callback<F, C>(pub(super) F, pub(super) C);

pub(super) trait Condition: Send {
    /// Returns `None` if the callback should run, and otherwise the failures that skipping it
    /// causes.
    fn skip(&self, context: ReleaseContext) -> Option<Failures>;
}

pub(super) struct Always;
/// Runs only after success if `SUCCESS` is true, and only after failure if it is false.
pub(super) struct OnOutcome<const SUCCESS: bool>;
/// Like [`OnOutcome`], for a stack that was created during an unwinding. That panic did not
/// interrupt the stack's work, so it does not count as a failure.
pub(super) struct InUnwind<const SUCCESS: bool>(pub(super) UnwindId);

impl Condition for Always {
    #[inline]
    fn skip(&self, _: ReleaseContext) -> Option<Failures> {
        None
    }
}

impl<const SUCCESS: bool> Condition for OnOutcome<SUCCESS> {
    fn skip(&self, context: ReleaseContext) -> Option<Failures> {
        UnwindId::current();
        (context.succeeded() != SUCCESS).then(|| context.passed_over())
    }
}

impl<const SUCCESS: bool> Condition for InUnwind<SUCCESS> {
    fn skip(&self, context: ReleaseContext) -> Option<Failures> {
        let ignore_panic = self.0.is_current() && context.outcome <= Outcome::Unwinding;
        OnOutcome::<SUCCESS>.skip(if ignore_panic {
            context.with(Outcome::Succeeded)
        } else {
            context
        })
    }
}

impl<R: Release, F: FnOnce() -> R, C: Condition> Release for Callback<F, C> {
    release_via_engine!();

    #[inline]
    fn __release(self, context: ReleaseContext) -> Failures {
        match self.1.skip(context) {
            Some(failures) => failures,
            None => self.0().__release(context),
        }
    }
}

impl<W, F, C: Condition> AsyncRelease for Callback<F, C>
where
    W: Future<Output: Release> + Send,
    F: FnOnce() -> W + Send,
{
    async fn release_async(self) -> Result<(), DisposeError> {
        self.0().await.release()
    }

    async fn __release_async(self, run: &mut AsyncRun) {
        if let Some(failures) = self.1.skip(run.context) {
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
        use $crate::stack::callback::{Callback, InUnwind, OnOutcome};
        if $stack.made_in.is_current() {
            $stack.$push(Callback($callback, InUnwind::<$success>($stack.made_in))).map(drop)
        } else {
            $stack.$push(Callback($callback, OnOutcome::<$success>)).map(drop)
        }
    }};
}
pub(super) use push_for_outcome;
