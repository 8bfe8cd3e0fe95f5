//! The release loop, with steps that wait.
//!
//! A future can be dropped at any `await`, so failures are not returned upward here. Each level
//! writes to a run of its own, whose destructor hands them to the level above.

use alloc::boxed::Box;
use core::any::type_name;
use core::ops::{Deref, DerefMut};
use core::pin::{Pin, pin};
use core::task::{Context, Waker};

use super::async_release_fn::plainly;
use super::deadline::{self, CurrentStep, Deadline};
use super::prior_disposal::PriorDisposal;
use super::send_mode::{AsyncItem, AsyncOwner, SendOwner, Sendable, dispose_any};
use super::step::AsyncStep;
use crate::engine::async_traits::{AsyncDisposable, AsyncRelease};
use crate::engine::context::ReleaseContext;
use crate::engine::run::Run;
use crate::engine::traits::Release;
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;
use crate::failure::path::{Name, Segment};
use crate::failure::report::ReportKind;
use crate::failure::unwind;

pub type BoxFuture<'a> = Pin<Box<dyn Future<Output = ()> + Send + 'a>>;

/// A `Run` that can also await, or abandon instead.
#[derive(Debug)]
pub struct AsyncRun {
    run: Run,
    /// Kept here, since the thread's running limit does not last from one poll to the next.
    pub(crate) limit: Option<Deadline>,
    name: Option<&'static str>,
    pub(crate) waits: bool,
    pub(crate) prior: PriorDisposal,
    /// Whether the owner has no flag, and is of a type whose disposal has been cancelled before.
    pub(super) may_have_been_cancelled: bool,
}

impl AsyncRun {
    /// The outermost run of a disposal. Inside the poll of another, it takes over that one's limit.
    pub(crate) fn new(context: ReleaseContext, waits: bool) -> Self {
        Self::under(context, deadline::polled(), waits)
    }

    /// A destructor is part of whichever step it runs in.
    fn abandoning() -> Self {
        Self::under(ReleaseContext::FAILED, deadline::current(), false)
    }

    #[inline]
    pub(crate) fn under(context: ReleaseContext, limit: Option<Deadline>, waits: bool) -> Self {
        let run = Run::new(ReleaseContext { has_deadline: limit.is_some(), ..context });
        Self {
            run,
            limit,
            name: None,
            waits,
            prior: PriorDisposal::Nothing,
            may_have_been_cancelled: false,
        }
    }

    #[inline]
    pub(crate) fn limit_of(&self, at: Option<Segment>) -> Option<Deadline> {
        self.limit.map(|limit| limit.share(self.takes_all(at)))
    }

    /// The run, for steps that do not await.
    #[inline]
    pub fn plain(&mut self) -> Plain<'_> {
        let outer = self.limit.map(|limit| CurrentStep::enter_sync(Some(limit)));
        Plain { run: &mut self.run, outer }
    }

    pub(crate) fn step(
        &mut self,
        at: Option<Segment>,
        release: impl FnOnce(ReleaseContext) -> Failures,
    ) {
        self.plain().run.step(at, release);
    }

    pub(crate) fn discard<T>(&mut self, at: Option<Segment>, value: T) {
        self.plain().run.discard(at, value);
    }

    /// Names the owner whose pass this is.
    pub fn name(&mut self, name: &'static str) {
        self.name = Some(name);
    }

    /// The run for a field.
    pub fn field(&mut self, name: Name) -> Nested<'_> {
        self.nested(Some(Segment::Field(name)))
    }

    #[inline]
    pub(crate) fn nested(&mut self, at: Option<Segment>) -> Nested<'_> {
        Nested { run: Self::under(self.context, self.limit_of(at), self.waits), parent: self, at }
    }

    #[inline]
    pub(crate) fn finish(&mut self) -> Failures {
        self.run.take().named(self.name)
    }

    /// One step that ends `value` by awaiting `end`, and releases what that gives. If this run
    /// may not wait, it calls `abandon` instead.
    pub(crate) async fn consume<T, F: Future<Output: Release>>(
        &mut self,
        at: Option<Segment>,
        value: T,
        abandon: impl FnOnce(T) -> Failures,
        end: impl FnOnce(T) -> F,
    ) {
        let future = self.start(at, value, abandon, end);
        self.complete(at, future).await;
    }

    /// The first half of [`consume`](Self::consume): makes the future, if there is to be one.
    pub(crate) fn start<T, F>(
        &mut self,
        at: Option<Segment>,
        value: T,
        abandon: impl FnOnce(T) -> Failures,
        end: impl FnOnce(T) -> F,
    ) -> Option<F> {
        if !self.waits {
            self.step(at, |_| abandon(value));
            return None;
        }
        unwind::catch(|| end(value))
            .map_err(|payload| self.record(at, Failures::panic(payload)))
            .ok()
    }

    /// The second half.
    pub(crate) async fn complete<F: Future<Output: Release>>(
        &mut self,
        at: Option<Segment>,
        future: Option<F>,
    ) {
        let output = AsyncStep::new(self, at, pin!(future)).await;
        self.hand_on(at, output, plainly);
    }

    /// Releases an item that has no holder to go back to.
    pub(crate) async fn release<T: AsyncRelease + Send>(&mut self, mut item: T) {
        item.__prepare(self).await;
        item.__release_async(self).await;
    }
}

/// Makes the limit of an [`AsyncRun`] the running one. It is never held across an `await`.
#[derive(Debug)]
pub struct Plain<'a> {
    pub run: &'a mut Run,
    outer: Option<CurrentStep>,
}

impl Drop for Plain<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Some(outer) = self.outer {
            outer.enter();
        }
    }
}

/// The run for one part of an owner.
#[derive(Debug)]
pub struct Nested<'a> {
    run: AsyncRun,
    parent: &'a mut AsyncRun,
    at: Option<Segment>,
}

impl Drop for Nested<'_> {
    #[inline]
    fn drop(&mut self) {
        self.parent.record(self.at, self.run.finish());
        self.parent.resume(self.run.prior);
    }
}

/// The outermost run. If it is dropped unsettled, it reports.
pub(crate) struct Root {
    run: AsyncRun,
    type_name: &'static str,
}

pub(crate) fn root<T: ?Sized>() -> Root {
    Root { run: AsyncRun::new(ReleaseContext::REQUESTED, true), type_name: type_name::<T>() }
}

pub(crate) fn root_after<T: ?Sized>(succeeded: bool) -> Root {
    let mut root = root::<T>();
    root.context.outcome = ReleaseContext::after(succeeded).outcome;
    root
}

/// For an ending that passes on the outcome of the step which is polling it.
#[cfg(feature = "std")]
pub(crate) fn root_within_step<T: ?Sized>() -> Root {
    let mut root = root::<T>();
    if let Some(outcome) = CurrentStep::get().polled {
        root.context.outcome = outcome;
    }
    root
}

impl Root {
    pub(crate) fn into_result(mut self) -> Result<(), DisposeError> {
        self.run.finish().into_result_for(self.type_name)
    }
}

impl Drop for Root {
    fn drop(&mut self) {
        self.run.finish().report(self.type_name);
    }
}

macro_rules! deref_to_run {
    ($($outer:ty => $inner:ty),*) => {$(
        impl Deref for $outer {
            type Target = $inner;

            fn deref(&self) -> &$inner {
                &self.run
            }
        }

        impl DerefMut for $outer {
            fn deref_mut(&mut self) -> &mut $inner {
                &mut self.run
            }
        }
    )*};
}
deref_to_run!(AsyncRun => Run, Nested<'_> => AsyncRun, Root => AsyncRun);

/// `dispose_async`, for a type whose work is in `__dispose_async`.
///
/// Its `Send` is stated, so that it is not proved again for each owner.
pub fn dispose_async<T: AsyncDisposable + SendOwner + ?Sized>(
    owner: &mut T,
) -> impl Future<Output = Result<(), DisposeError>> + Send {
    dispose_any::<Sendable, T>(owner)
}

/// `abandon`, for a type whose work is in `__dispose_async`. The caller knows what it gives up.
pub fn abandon<F, T: AsyncOwner<F> + ?Sized>(owner: &mut T) {
    let mut failures = abandon_all(owner).finish();
    failures.take_abandoned();
    failures.report_in_drop::<T>();
}

/// Makes a pass that never waits.
pub(crate) fn abandon_all<F, T: AsyncOwner<F> + ?Sized>(owner: &mut T) -> AsyncRun {
    let mut run = AsyncRun::abandoning();
    at_once(owner.pass(&mut run));
    run
}

/// The same for an item, which it consumes.
pub(crate) fn abandon_item<F, T: AsyncItem<F>>(mut item: T) -> Failures {
    let mut run = AsyncRun::abandoning();
    at_once(item.prepare(&mut run));
    at_once(item.finish(&mut run));
    run.finish()
}

fn at_once(pass: impl Future<Output = ()>) {
    let poll = pin!(pass).poll(&mut Context::from_waker(Waker::noop()));
    debug_assert!(poll.is_ready(), "a pass that abandons does not wait");
}

/// Abandons a resource, and leaves a mark that says so.
pub(crate) fn abandoned<T: AsyncRelease>(value: T) -> Failures {
    mark_abandoned(|| value.abandon())
}

pub(crate) fn mark_abandoned(abandon: impl FnOnce()) -> Failures {
    let mark = Failures::notice(
        ReportKind::Abandoned,
        "abandoned, because its release could not be awaited",
    );
    let ended = Failures::catch(|| {
        abandon();
        Failures::NONE
    });
    mark.then(None, ended)
}
