//! The release loop. Owners, holders, scopes and stacks all release through [`Run::step`].
//!
//! A step is one release. It cannot skip a later step, because its error or panic is only
//! recorded; the [`Failures`] are told at the very end, by the outermost caller.
//!
//! The loop is always inlined, so that an owner's pass becomes one flat function. In a debug build
//! only its thin wrappers are: more than that makes the frames of nested owners larger.

use core::mem;

use super::context::{Outcome, ReleaseContext};
use super::deadline::CurrentStep;
use crate::failure::failures::Failures;
use crate::failure::path::{Name, Segment};

/// One pass over the things that an owner holds.
#[derive(Debug)]
pub struct Run {
    failures: Failures,
    pub(crate) context: ReleaseContext,
    /// Whether the next step has no other after it to leave time for.
    pub(crate) is_last_step: bool,
    /// The step of [`Run::once`] that is under way, or that has panicked.
    #[cfg(not(feature = "std"))]
    unfinished: Option<Name>,
}

/// Makes one pass, which `steps` spells out.
#[cfg(feature = "std")]
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn run(context: ReleaseContext, mut steps: impl FnMut(&mut Run)) -> Failures {
    // Steps catch their own panics. With no destructor to run, this stays in registers.
    let mut run = mem::ManuallyDrop::new(Run::new(context));
    steps(&mut run);
    run.take()
}

/// Makes one pass, which `steps` spells out.
///
/// Without `std` a panic cannot be caught, so `steps` is called again as the panic unwinds. It
/// must therefore take each value out before releasing it, or use `Run::once`.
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
        Self {
            failures: Failures::NONE,
            // A failed write says nothing about the other writers that an owner may hold.
            context: context.with(context.outcome.min(Outcome::Failed)),
            is_last_step: false,
            #[cfg(not(feature = "std"))]
            unfinished: None,
        }
    }

    /// Runs one release and records how it went.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn step(
        &mut self,
        at: Option<Segment>,
        release: impl FnOnce(ReleaseContext) -> Failures,
    ) {
        self.step_no_catch(at, |context| Failures::catch(move || release(context)));
    }

    /// The same, for a release that catches its own panics, as an owner or a holder does. To catch
    /// them again would add five frames to each level of nesting.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn step_no_catch(
        &mut self,
        at: Option<Segment>,
        release: impl FnOnce(ReleaseContext) -> Failures,
    ) {
        let outer = self.share_time(at);
        let failures = release(self.context);
        self.finish_step(at, failures, outer);
    }

    /// Gives a field or an item its share of the running limit, and returns that.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn share_time(&self, at: Option<Segment>) -> Option<CurrentStep> {
        (self.context.has_deadline && at.is_some())
            .then(|| CurrentStep::enter_share(self.takes_all(at)))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn finish_step(&mut self, at: Option<Segment>, failures: Failures, outer: Option<CurrentStep>) {
        if let Some(outer) = outer {
            outer.enter();
        }
        self.record(at, failures);
    }

    /// Whether a step gets all the time that is left. Items are released down to index 0.
    #[inline]
    pub(crate) fn takes_all(&self, at: Option<Segment>) -> bool {
        self.is_last_step || matches!(at, None | Some(Segment::Index(0)))
    }

    /// Comes before the last field.
    #[inline]
    pub fn last(&mut self) {
        self.is_last_step = true;
    }

    /// A step that works in place, and so must not be tried again after it has panicked.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn once(&mut self, name: Name, release: impl FnOnce(ReleaseContext) -> Failures) {
        self.once_no_catch(name, |context| Failures::catch(move || release(context)));
    }

    #[inline(always)]
    pub(crate) fn once_no_catch(
        &mut self,
        name: Name,
        release: impl FnOnce(ReleaseContext) -> Failures,
    ) {
        #[cfg(not(feature = "std"))]
        let culprit = match self.unfinished.replace(name) {
            Some(culprit) if culprit == name => return,
            other => other,
        };
        self.step_no_catch(Some(Segment::Field(name)), release);
        #[cfg(not(feature = "std"))]
        let _ = mem::replace(&mut self.unfinished, culprit);
    }

    /// Drops a plain value as a step, since its destructor may panic.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn discard<T>(&mut self, at: Option<Segment>, value: T) {
        if mem::needs_drop::<T>() {
            self.step(at, |_| {
                drop(value);
                Failures::NONE
            });
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn record(&mut self, at: Option<Segment>, failures: Failures) {
        if failures.failed() {
            // By value, so that the optimiser can keep a `Run` in registers.
            let all = self.take().then(at, failures);
            mem::forget(mem::replace(&mut self.failures, all));
            self.mark_failed();
        }
    }

    #[inline]
    pub(crate) fn mark_failed(&mut self) {
        self.worsen(Outcome::Failed);
    }

    #[inline]
    pub(crate) fn worsen(&mut self, outcome: Outcome) {
        self.context.outcome = self.context.outcome.max(outcome);
    }

    #[cfg(feature = "tokio")]
    pub(crate) fn forget_failed_write(&mut self) {
        self.context.outcome = self.context.outcome.min(Outcome::Failed);
    }

    /// Whether the next step is to commit.
    #[inline]
    pub fn succeeded(&self) -> bool {
        self.context.succeeded()
    }

    #[inline]
    pub(crate) fn failed(&self) -> bool {
        self.failures.failed()
    }

    /// Takes out what has been recorded so far.
    #[inline]
    pub(crate) fn take(&mut self) -> Failures {
        mem::take(&mut self.failures)
    }
}
