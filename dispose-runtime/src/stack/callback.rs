//! Callbacks as resources. Releasing one calls it, if its condition holds.

use super::unwind_id::UnwindId;
use crate::engine::async_run::AsyncRun;
use crate::engine::async_traits::{AsyncRelease, mark_abandoned};
use crate::engine::context::{Outcome, ReleaseContext, after_commit};
use crate::engine::run::Run;
use crate::engine::traits::{Release, release_via_engine};
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;
use crate::failure::rollback::{RollbackCause, RollbackKind};

/// A callback, and the condition under which it runs.
pub(super) struct Callback<F, C>(pub(super) F, pub(super) C);

pub(super) trait Condition: Send {
    /// Whether the callback is an `on_success`.
    const IS_COMMIT: bool = false;

    /// Returns whether the callback should run, and the record of the rollback if this is one.
    fn check(&self, context: ReleaseContext) -> (bool, Failures);
}

pub(super) struct Always;
/// Runs only after success if `SUCCESS` is true, and only after failure if it is false.
pub(super) struct OnOutcome<const SUCCESS: bool>;
/// Like [`OnOutcome`], for a stack that was created during an unwinding. That panic did not
/// interrupt the stack's work, so it does not count as a failure.
pub(super) struct InUnwind<const SUCCESS: bool>(pub(super) UnwindId);

impl Condition for Always {
    fn check(&self, _: ReleaseContext) -> (bool, Failures) {
        (true, Failures::NONE)
    }
}

impl<const SUCCESS: bool> Condition for OnOutcome<SUCCESS> {
    const IS_COMMIT: bool = SUCCESS;

    fn check(&self, context: ReleaseContext) -> (bool, Failures) {
        // This lets the thread notice that an earlier unwinding is over.
        UnwindId::current();
        if context.succeeded() {
            return (SUCCESS, Failures::NONE);
        }
        let kind = if SUCCESS { RollbackKind::SkippedOnSuccess } else { RollbackKind::RanOnError };
        (!SUCCESS, context.rollback(kind))
    }
}

impl<const SUCCESS: bool> Condition for InUnwind<SUCCESS> {
    const IS_COMMIT: bool = SUCCESS;

    fn check(&self, mut context: ReleaseContext) -> (bool, Failures) {
        if self.0.is_current()
            && matches!(
                context.outcome,
                Outcome::Requested | Outcome::Unexplained(RollbackCause::Unwinding)
            )
        {
            context.outcome = Outcome::Succeeded;
        }
        OnOutcome::<SUCCESS>.check(context)
    }
}

impl<R: Release, F: FnOnce() -> R, C: Condition> Release for Callback<F, C> {
    release_via_engine!();

    #[inline]
    fn __release(self, context: ReleaseContext) -> Failures {
        let (should_run, rollback) = self.1.check(context);
        if !C::IS_COMMIT && !rollback.failed() {
            return if should_run { self.0().__release(context) } else { rollback };
        }
        let mut run = Run::new(context);
        run.record(None, rollback);
        if should_run {
            run.step(None, |context| self.0().__release(context));
        } else {
            run.discard(None, self);
        }
        if should_run && C::IS_COMMIT { after_commit(run.take()) } else { run.take() }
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

    async fn __release_in(place: &mut Option<Self>, run: &mut AsyncRun) {
        let Some(Self(callback, condition)) = place.take() else { return };
        let mut run = run.nested();
        let (should_run, rollback) = condition.check(run.context);
        run.record(None, rollback);
        if !should_run {
            return run.discard(None, callback);
        }
        run.at_item(None, C::IS_COMMIT).start(Some(callback), |callback| callback()).await;
    }

    fn __abandon_item(self, context: ReleaseContext) -> Failures {
        match self.1.check(context) {
            (true, rollback) => rollback.then(None, mark_abandoned(|| drop(self))),
            (false, rollback) => rollback,
        }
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
