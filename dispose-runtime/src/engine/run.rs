//! [`Run`] holds the outcome and the failures of one disposal. Owners, holders, scopes and stacks
//! call [`Run::step`] for each release, which makes up the release loop.
//!
//! A step is always inlined, so that an owner's disposal becomes one flat function. In a debug
//! build only its thin wrappers are, because more inlining enlarges the frames of nested owners.

use core::mem;

use super::context::{Outcome, ReleaseContext};
use super::deadline::CurrentStep;
use super::flag::Attempt;
use crate::failure::failures::Failures;
use crate::failure::path::{Name, Segment};

/// One disposal of one owner, holder or stack, while it is in progress.
#[derive(Debug)]
pub struct Run {
    failures: Failures,
    pub(crate) context: ReleaseContext,
    /// Whether the next step may use all the remaining time, because no other follows it.
    pub(crate) is_last_step: bool,
    pub(crate) attempt: Attempt,
    /// Whether a field may be left undisposed because its lock was held.
    pub(crate) has_skipped_lock: bool,
    /// The step of [`Run::field_step`] that is in progress, or that has panicked.
    #[cfg(not(feature = "std"))]
    unfinished: Option<Name>,
}

/// Runs `steps`, and returns their failures.
#[cfg(feature = "std")]
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn run(context: ReleaseContext, mut steps: impl FnMut(&mut Run)) -> Failures {
    // Steps catch their own panics. Without a destructor, the run can stay in registers.
    let mut run = mem::ManuallyDrop::new(Run::new(context));
    steps(&mut run);
    run.take()
}

/// Runs `steps`, and returns their failures.
///
/// Without `std` a panic cannot be caught, so `steps` is called again while the panic unwinds. It
/// must therefore take each value out of its holder before releasing it, or use `Run::field_step`.
#[cfg(not(feature = "std"))]
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn run(context: ReleaseContext, steps: impl FnMut(&mut Run)) -> Failures {
    struct Retry<F: FnMut(&mut Run)> {
        run: Run,
        steps: F,
        unwinding: bool,
    }

    impl<F: FnMut(&mut Run)> Drop for Retry<F> {
        #[inline]
        fn drop(&mut self) {
            if self.unwinding {
                self.run.mark_failed();
                (self.steps)(&mut self.run);
            }
        }
    }

    let mut retry = Retry { run: Run::new(context), steps, unwinding: true };
    (retry.steps)(&mut retry.run);
    retry.unwinding = false;
    retry.run.take()
}

impl Run {
    #[inline]
    pub(crate) fn new(context: ReleaseContext) -> Self {
        // A failed write says nothing about the other writers that an owner may hold.
        #[cfg(feature = "std")]
        let context =
            if context.write_failed() { context.with(Outcome::ReleaseFailed) } else { context };
        Self {
            failures: Failures::NONE,
            context,
            is_last_step: false,
            attempt: Attempt::Unknown,
            has_skipped_lock: false,
            #[cfg(not(feature = "std"))]
            unfinished: None,
        }
    }

    /// Runs one release, and records its error or panic under the path segment `at`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn step(
        &mut self,
        at: Option<Segment>,
        release: impl FnOnce(ReleaseContext) -> Failures,
    ) {
        self.step_no_catch(at, |context| Failures::catch(move || release(context)));
    }

    /// As [`step`](Self::step), for a release that catches its own panics, as owners and holders do.
    /// Catching them again would add five frames to each level of nesting.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn step_no_catch(
        &mut self,
        at: Option<Segment>,
        release: impl FnOnce(ReleaseContext) -> Failures,
    ) {
        let outer = self.enter_step(at);
        let failures = release(self.context);
        self.leave_step(at, failures, outer);
    }

    /// Gives a field or an item its share of the deadline. Returns the step to go back to.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn enter_step(&self, at: Option<Segment>) -> Option<CurrentStep> {
        (self.context.has_deadline && at.is_some())
            .then(|| CurrentStep::enter_share(self.is_last(at)))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn leave_step(&mut self, at: Option<Segment>, failures: Failures, outer: Option<CurrentStep>) {
        if let Some(outer) = outer {
            outer.enter();
        }
        self.record(at, failures);
    }

    /// Whether the step `at` may use all the remaining time. Items are released down to index 0.
    #[inline]
    pub(crate) fn is_last(&self, at: Option<Segment>) -> bool {
        self.is_last_step || matches!(at, None | Some(Segment::Index(0)))
    }

    /// Says that the next step is the last one.
    #[inline]
    pub fn mark_last_step(&mut self) {
        self.is_last_step = true;
    }

    /// Runs a step that works in place, and so must not be repeated after it has panicked.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn field_step(
        &mut self,
        name: Name,
        release: impl FnOnce(ReleaseContext) -> Failures,
    ) {
        self.field_step_no_catch(name, |context| Failures::catch(move || release(context)));
    }

    #[inline(always)]
    pub(crate) fn field_step_no_catch(
        &mut self,
        name: Name,
        release: impl FnOnce(ReleaseContext) -> Failures,
    ) {
        #[cfg(not(feature = "std"))]
        let panicked = match self.unfinished.replace(name) {
            Some(panicked) if panicked == name => return,
            other => other,
        };
        self.step_no_catch(Some(Segment::Field(name)), release);
        #[cfg(not(feature = "std"))]
        let _ = mem::replace(&mut self.unfinished, panicked);
    }

    /// Drops a value as a step, because its destructor may panic.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn discard<T>(&mut self, at: Option<Segment>, value: T) {
        if mem::needs_drop::<T>() {
            self.step(at, |_| {
                drop(value);
                Failures::NONE
            });
        }
    }

    /// Keeps `failures`, if there are any, and then counts the work as failed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn record(&mut self, at: Option<Segment>, failures: Failures) {
        if failures.failed() {
            // Passing them by value lets the optimiser keep a `Run` in registers.
            let all = self.take().then(at, failures);
            mem::forget(mem::replace(&mut self.failures, all));
            self.mark_failed();
        }
    }

    #[inline]
    pub(crate) fn mark_failed(&mut self) {
        self.context.outcome = self.context.outcome.max(Outcome::ReleaseFailed);
    }

    /// Whether the next step is to commit.
    #[inline]
    pub fn should_commit(&self) -> bool {
        self.context.succeeded()
    }

    /// Whether this run has recorded anything. The work may also have failed before it started.
    #[inline]
    pub(crate) fn has_failures(&self) -> bool {
        self.failures.failed()
    }

    #[inline]
    pub(crate) fn has_panic(&self) -> bool {
        self.failures.has_panic()
    }

    pub(crate) fn has_rollback(&self) -> bool {
        self.failures.has_rollback()
    }

    /// Takes out the failures so far.
    #[inline]
    pub(crate) fn take(&mut self) -> Failures {
        mem::take(&mut self.failures)
    }
}
