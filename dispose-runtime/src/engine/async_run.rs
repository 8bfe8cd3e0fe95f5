//! The state of an async disposal, at each level of nesting.
//!
//! A future can be dropped at any `await`, so failures are not returned upward. Each level records
//! them in a run of its own, whose destructor hands them to the level above.

use alloc::boxed::Box;
use core::any::type_name;
use core::marker::PhantomData;
use core::mem::{self, ManuallyDrop};
use core::ops::{Deref, DerefMut};
use core::pin::Pin;
use core::time::Duration;

use super::context::{ReleaseContext, after_commit};
use super::deadline::{self, CurrentStep, Deadline};
#[cfg(feature = "std")]
use super::deadline_timer::DeadlineTimer;
use super::progress::{PriorDisposal, Progress};
use super::run::Run;
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;
use crate::failure::path::{Name, Segment};
use crate::failure::rollback::{RollbackCause, RollbackKind};

pub type BoxFuture<'a> = Pin<Box<dyn Future<Output = ()> + Send + 'a>>;

/// A `Run` whose steps can be awaited.
#[derive(Debug)]
pub struct AsyncRun {
    run: Run,
    /// This is kept here because the thread-local does not last from one poll to the next.
    pub(crate) deadline: Option<Deadline>,
    /// The timer of the current async step. It is allocated only once that step is pending under
    /// a deadline, and is `None` again when the step ends.
    #[cfg(feature = "std")]
    pub(super) timer: Option<Box<DeadlineTimer>>,
    /// The field, item or hook that the current async step releases. Keeping it here rather than in
    /// each step's future keeps those small.
    at: Option<Segment>,
    /// Whether that step is a commit, and has not failed so far.
    is_commit: bool,
    pub(crate) prior: PriorDisposal,
    /// See [`Progress::may_have_been_cancelled`].
    may_have_been_cancelled: bool,
    /// See [`Progress::has_unreturned_rollback`].
    has_unreturned_rollback: bool,
    /// Whether an owner's steps have started and not finished.
    pub(super) is_in_progress: bool,
}

impl AsyncRun {
    #[inline]
    pub(crate) fn new(context: ReleaseContext, deadline: Option<Deadline>) -> Self {
        Self {
            run: Run::new(ReleaseContext { has_deadline: deadline.is_some(), ..context }),
            deadline,
            #[cfg(feature = "std")]
            timer: None,
            at: None,
            prior: PriorDisposal::None,
            may_have_been_cancelled: false,
            has_unreturned_rollback: false,
            is_commit: false,
            is_in_progress: false,
        }
    }

    /// Says which field or hook the next async step releases.
    #[inline]
    pub fn at_field(&mut self, name: Name) -> &mut Self {
        self.at_item(Some(Segment::Field(name)), false)
    }

    /// Says which item the next async step releases. The only item of a holder has no segment of its
    /// own, and keeps that of its field.
    #[inline]
    pub(crate) fn at_item(&mut self, at: Option<Segment>, is_commit: bool) -> &mut Self {
        (self.at, self.is_commit) = (at.or(self.at), is_commit);
        self
    }

    /// The path segment of the current async step.
    #[inline]
    pub(crate) fn at(&self) -> Option<Segment> {
        self.at
    }

    /// Records the failures of the current async step.
    #[cold]
    #[inline(never)]
    pub(super) fn fail_step(&mut self, failures: Failures) {
        let is_commit = failures.failed() && mem::take(&mut self.is_commit);
        self.run.record(self.at, if is_commit { after_commit(failures) } else { failures });
    }

    /// Drops the key of the item that the last async step has released.
    #[inline]
    pub fn discard_key<K>(&mut self, key: K) {
        self.discard(self.at, key);
    }

    /// The share of the deadline that the current async step gets.
    #[inline]
    pub(crate) fn step_deadline(&self) -> Option<Deadline> {
        self.deadline.map(|deadline| deadline.share(self.is_last(self.at)))
    }

    /// Borrows the run for synchronous steps.
    #[inline]
    pub fn synchronous(&mut self) -> SyncStepGuard<'_> {
        let outer = self.deadline.map(|deadline| CurrentStep::enter_sync(Some(deadline)));
        SyncStepGuard { run: &mut self.run, outer }
    }

    pub(crate) fn step(
        &mut self,
        at: Option<Segment>,
        release: impl FnOnce(ReleaseContext) -> Failures,
    ) {
        self.synchronous().run.step(at, release);
    }

    #[inline]
    pub(crate) fn discard<T>(&mut self, at: Option<Segment>, value: T) {
        if core::mem::needs_drop::<T>() {
            self.synchronous().run.discard(at, value);
        }
    }

    /// Makes the current async step a run of its own, for a release that has several steps.
    #[inline]
    pub fn nested(&mut self) -> NestedRun<'_> {
        NestedRun {
            run: ManuallyDrop::new(Self::new(self.context, self.step_deadline())),
            parent: self,
        }
    }

    /// Starts the steps of an owner. If an earlier disposal was cancelled, the work counts as
    /// failed, because the errors of that disposal are no longer available.
    #[inline]
    pub(super) fn start_owner(&mut self, progress: Progress<'_>) {
        self.is_in_progress = true;
        if !progress.is_fresh() {
            self.resume_owner(progress);
        }
    }

    #[cold]
    #[inline(never)]
    fn resume_owner(&mut self, progress: Progress<'_>) {
        self.may_have_been_cancelled = progress.may_have_been_cancelled();
        self.has_unreturned_rollback = progress.has_unreturned_rollback();
        self.note_prior_disposal(progress.prior());
    }

    /// Takes note of an earlier disposal of this owner, or of one of its parts.
    #[inline]
    pub(crate) fn note_prior_disposal(&mut self, prior: PriorDisposal) {
        if prior == PriorDisposal::None {
            return;
        }
        self.prior = self.prior.max(prior);
        if prior == PriorDisposal::Cancelled || self.may_have_been_cancelled {
            self.mark_failed_by(RollbackCause::Cancelled);
        }
    }

    pub(crate) fn mark_failed_by(&mut self, cause: RollbackCause) {
        self.context = self.context.failed_by(cause);
    }

    /// Ends the steps of the owner `name`.
    #[inline]
    pub(super) fn finish_owner(&mut self, name: Option<&'static str>) {
        self.is_in_progress = false;
        if self.has_failures() || self.has_unreturned_rollback {
            self.finish_failed_owner(name);
        }
    }

    #[cold]
    fn finish_failed_owner(&mut self, name: Option<&'static str>) {
        if self.has_unreturned_rollback {
            let rollback = self.context.rollback(RollbackKind::NotCommitted);
            self.record(None, rollback);
        }
        self.set_name(name);
    }

    /// Records in the owner `name` that its steps have been cancelled.
    #[cold]
    pub(super) fn cancel_owner(&mut self, name: Option<&'static str>, progress: Progress<'_>) {
        progress.cancel(self.has_rollback());
        self.set_name(name);
    }

    fn set_name(&mut self, name: Option<&'static str>) {
        let failures = self.take().named(name);
        self.record(None, failures);
    }
}

/// Makes the deadline of an [`AsyncRun`] the current one. It is never held across an `await`.
#[derive(Debug)]
pub struct SyncStepGuard<'a> {
    pub run: &'a mut Run,
    outer: Option<CurrentStep>,
}

impl Drop for SyncStepGuard<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Some(outer) = self.outer {
            outer.enter();
        }
    }
}

/// The run for one field or item.
#[derive(Debug)]
pub struct NestedRun<'a> {
    /// `Drop` leaves nothing in the run that would need a destructor.
    run: ManuallyDrop<AsyncRun>,
    parent: &'a mut AsyncRun,
}

impl Drop for NestedRun<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.run.has_failures() || self.run.prior != PriorDisposal::None {
            self.propagate_to_parent();
        }
    }
}

impl NestedRun<'_> {
    #[cold]
    #[inline(never)]
    fn propagate_to_parent(&mut self) {
        self.parent.fail_step(self.run.take());
        self.parent.note_prior_disposal(self.run.prior);
    }
}

/// The outermost run of the disposal of a `T`. If it is cancelled, it reports its failures.
pub(crate) struct RootRun<T: ?Sized> {
    /// `Drop` leaves nothing in the run that would need a destructor.
    run: ManuallyDrop<AsyncRun>,
    owner: PhantomData<fn(&T)>,
}

impl<T: ?Sized> RootRun<T> {
    /// Inside the poll of another disposal's step, the run inherits that step's deadline.
    #[inline]
    pub(crate) fn new(context: ReleaseContext) -> Self {
        Self::with_deadline(context, deadline::polled())
    }

    #[inline]
    pub(crate) fn requested() -> Self {
        Self::new(ReleaseContext::REQUESTED)
    }

    pub(crate) fn with_timeout(context: ReleaseContext, timeout: Duration) -> Self {
        Self::with_deadline(context, Some(Deadline::overall(timeout, deadline::polled())))
    }

    #[inline]
    fn with_deadline(context: ReleaseContext, deadline: Option<Deadline>) -> Self {
        Self { run: ManuallyDrop::new(AsyncRun::new(context, deadline)), owner: PhantomData }
    }

    #[inline]
    pub(crate) fn result(&mut self) -> Result<(), DisposeError> {
        self.run.take().into_result::<T>()
    }
}

impl<T: ?Sized> Drop for RootRun<T> {
    #[inline]
    fn drop(&mut self) {
        if self.run.has_failures() {
            self.run.take().report(type_name::<T>());
        }
    }
}

macro_rules! deref_to_run {
    ($([$($param:tt)*] $outer:ty => $inner:ty),*) => {$(
        impl<$($param)*> Deref for $outer {
            type Target = $inner;

            #[inline]
            fn deref(&self) -> &$inner {
                &self.run
            }
        }

        impl<$($param)*> DerefMut for $outer {
            #[inline]
            fn deref_mut(&mut self) -> &mut $inner {
                &mut self.run
            }
        }
    )*};
}
deref_to_run!([] AsyncRun => Run, [] NestedRun<'_> => AsyncRun, [T: ?Sized] RootRun<T> => AsyncRun);
