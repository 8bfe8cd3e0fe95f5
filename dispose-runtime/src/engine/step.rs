//! One async step: the future of a single release.
//!
//! Only the lines that touch the future itself are generic over it. Deadlines, failures and
//! cancellation are behind `dyn`, so that each further resource type adds little machine code.

use core::mem::{self, ManuallyDrop};
use core::pin::Pin;
use core::task::{Context, Poll, ready};

use super::async_run::AsyncRun;
use super::deadline::CurrentStep;
use super::traits::Release;
use crate::failure::failures::Failures;
use crate::failure::report::ReportKind;
use crate::failure::unwind::{self, Payload};
#[cfg(feature = "std")]
use {super::context::ReleaseContext, super::deadline_timer::DeadlineTimer, alloc::boxed::Box};

impl AsyncRun {
    /// Starts the current step by calling `release`. Awaiting the step releases what that returns.
    ///
    /// This is not an `async fn`, so that the step is `Send` even if `T` is not.
    #[inline(always)]
    pub(crate) fn start<T, F: Future<Output: Release>>(
        &mut self,
        value: Option<T>,
        release: impl FnOnce(T) -> F,
    ) -> AsyncStep<'_, F, impl Fn(&mut Self, F::Output), false> {
        self.start_then(value, release, Self::release_output)
    }

    /// As [`start`](Self::start), but gives the future's output to `then`.
    #[inline(always)]
    pub(crate) fn start_then<T, F, H, const INLINE: bool>(
        &mut self,
        value: Option<T>,
        release: impl FnOnce(T) -> F,
        then: H,
    ) -> AsyncStep<'_, F, H, INLINE> {
        let future = match value {
            Some(value) if !INLINE && self.context.has_deadline => {
                self.call_out_of_line(value, release)
            }
            Some(value) => self.call(value, release),
            None => None,
        };
        AsyncStep { run: self, then, future: ManuallyDrop::new(future) }
    }

    /// Makes the step's future. A release function that is not an `async fn` can already do work
    /// here, so it can panic, and it has to see the deadline.
    #[inline(always)]
    fn call<T, F>(&mut self, value: T, release: impl FnOnce(T) -> F) -> Option<F> {
        let outer = self.context.has_deadline.then(|| self.enter_deadline());
        // Storing the future from inside the closure saves copying it.
        let mut future = None;
        let called = unwind::catch(|| mem::forget(future.replace(release(value))));
        if let Some(outer) = outer {
            outer.enter();
        }
        if let Err(payload) = called {
            self.fail_step(Failures::panic(payload));
        }
        future
    }

    #[cold]
    #[inline(never)]
    fn call_out_of_line<T, F>(&mut self, value: T, release: impl FnOnce(T) -> F) -> Option<F> {
        self.call(value, release)
    }

    #[cold]
    #[inline(never)]
    fn enter_deadline(&self) -> CurrentStep {
        CurrentStep::enter_sync(self.step_deadline())
    }

    #[inline]
    pub(crate) fn release_output<O: Release>(&mut self, output: O) {
        if self.deadline.is_some() {
            return self.release_output_with_deadline(output);
        }
        let failures = output.__release_catching(self.context);
        if failures.failed() {
            self.fail_step(failures);
        }
    }

    #[cold]
    #[inline(never)]
    fn release_output_with_deadline<O: Release>(&mut self, output: O) {
        let outer = self.enter_deadline();
        let failures = output.__release_catching(self.context);
        outer.enter();
        self.fail_step(failures);
    }
}

/// A step that has started. Dropping it before it has finished is a cancellation.
///
/// `INLINE` saves about twenty instructions, at the price of a copy of its `poll`. That suits a release
/// function, whose step is not shared with other fields and owners anyway.
pub(crate) struct AsyncStep<'a, F, H, const INLINE: bool> {
    run: &'a mut AsyncRun,
    then: H,
    /// This is `None` if there was nothing to release, and once the step has finished or has been
    /// cancelled. So it never needs a destructor of its own.
    future: ManuallyDrop<Option<F>>,
}

impl<F, H, const INLINE: bool> AsyncStep<'_, F, H, INLINE> {
    #[inline(always)]
    #[allow(unsafe_code)]
    fn project(self: Pin<&mut Self>) -> (&mut AsyncRun, &H, Pin<&mut Option<F>>) {
        // SAFETY: `future` is structurally pinned. It is private to this file, which reaches it
        // mutably only through this pin, and `Drop` always drops it in place. The type is not
        // `Unpin` unless `F` is. `Pin::set` stores `None` even if the future's destructor panics,
        // so the future is never dropped twice.
        unsafe {
            let Self { run, then, future } = self.get_unchecked_mut();
            (run, then, Pin::new_unchecked(future))
        }
    }
}

impl<F: Future, H: Fn(&mut AsyncRun, F::Output) -> R, R: Default, const INLINE: bool> Future
    for AsyncStep<'_, F, H, INLINE>
{
    /// What `then` returned, or the default if the future gave no output.
    type Output = R;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<R> {
        if INLINE { self.poll_step(cx, false) } else { self.poll_release(cx, false) }
    }
}

impl<F, H, const INLINE: bool> Drop for AsyncStep<'_, F, H, INLINE> {
    #[inline(always)]
    #[allow(unsafe_code)]
    fn drop(&mut self) {
        // SAFETY: `self` is being dropped, so it is never moved again.
        let (run, _, mut future) = unsafe { Pin::new_unchecked(self) }.project();
        // A shared reference would invalidate the borrows that the future has of itself.
        if future.as_mut().as_pin_mut().is_some() {
            cancel(run, future);
        }
    }
}

impl<F: Future, H: Fn(&mut AsyncRun, F::Output) -> R, R: Default, const INLINE: bool>
    AsyncStep<'_, F, H, INLINE>
{
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[cfg_attr(not(feature = "std"), expect(unused_variables))]
    fn poll_step(mut self: Pin<&mut Self>, cx: &mut Context<'_>, is_current: bool) -> Poll<R> {
        #[cfg(feature = "std")]
        if !self.as_mut().project().0.has_default_context() && !is_current {
            return poll_as_current_step(self, cx);
        }
        let (run, then, mut future) = self.as_mut().project();
        // The output is stored before the future is dropped, so that a panic in the future's
        // destructor cannot lose it.
        let mut output = None;
        let polled = unwind::catch(|| {
            if let Some(running) = future.as_mut().as_pin_mut() {
                mem::forget(output.replace(ready!(running.poll(cx))));
                future.set(None);
            }
            Poll::Ready(())
        });
        match polled {
            Ok(poll) => ready!(poll),
            Err(payload) => panicked(run, payload, future),
        }
        Poll::Ready(match output {
            Some(output) => then(run, output),
            None => R::default(),
        })
    }
}

/// A type-erased [`AsyncStep`].
trait Step<R> {
    /// Polls the future and, once it is ready, passes its output on. `is_current` says that the
    /// caller has already made this the current step.
    fn poll_release(self: Pin<&mut Self>, cx: &mut Context<'_>, is_current: bool) -> Poll<R>;

    #[cfg(feature = "std")]
    fn parts(self: Pin<&mut Self>) -> (&mut AsyncRun, Pin<&mut dyn Clear>);
}

impl<F: Future, H: Fn(&mut AsyncRun, F::Output) -> R, R: Default, const INLINE: bool> Step<R>
    for AsyncStep<'_, F, H, INLINE>
{
    #[inline(never)]
    fn poll_release(self: Pin<&mut Self>, cx: &mut Context<'_>, is_current: bool) -> Poll<R> {
        self.poll_step(cx, is_current)
    }

    #[cfg(feature = "std")]
    fn parts(self: Pin<&mut Self>) -> (&mut AsyncRun, Pin<&mut dyn Clear>) {
        let (run, _, future) = self.project();
        (run, future)
    }
}

/// The type-erased `future` of an [`AsyncStep`].
trait Clear {
    fn clear(self: Pin<&mut Self>);
}

impl<F> Clear for Option<F> {
    fn clear(mut self: Pin<&mut Self>) {
        self.set(None);
    }
}

#[cfg(feature = "std")]
impl AsyncRun {
    /// Whether a future would find the right deadline and outcome without our help.
    #[inline]
    fn has_default_context(&self) -> bool {
        let is_default = self.context == ReleaseContext::REQUESTED
            || (self.context == ReleaseContext::SUCCEEDED && !unwind::in_progress());
        is_default && !CurrentStep::is_set()
    }
}

/// Polls `step` so that its future can find the deadline and the outcome, and enforces the deadline.
#[cfg(feature = "std")]
#[cold]
#[inline(never)]
fn poll_as_current_step<R: Default>(
    mut step: Pin<&mut (dyn Step<R> + '_)>,
    cx: &mut Context<'_>,
) -> Poll<R> {
    let (run, _) = step.as_mut().parts();
    let (outcome, mut kept, mut first) = (run.context.outcome, run.timer.take(), None);
    let timer = match &mut kept {
        Some(timer) => timer,
        None => first.insert(DeadlineTimer::new(run.step_deadline())),
    };
    let polled = timer.poll(outcome, cx, |cx| step.as_mut().poll_release(cx, true));
    let (run, future) = step.parts();
    match (polled, timer.overrun()) {
        (Poll::Ready(Ok(output)), _) => Poll::Ready(output),
        (Poll::Ready(Err(deadline)), _) | (Poll::Pending, Some(deadline)) => {
            stop(run, future, |is_handed_over| {
                let fate = if is_handed_over { "is no longer awaited" } else { "was given up" };
                Failures::error(deadline.timed_out("the release", fate))
            });
            Poll::Ready(R::default())
        }
        (Poll::Pending, None) => {
            run.timer = kept.or_else(|| first.filter(|_| run.deadline.is_some()).map(Box::new));
            Poll::Pending
        }
    }
}

#[cold]
#[inline(never)]
fn cancel(run: &mut AsyncRun, future: Pin<&mut (dyn Clear + '_)>) {
    stop(run, future, |is_handed_over| {
        if is_handed_over {
            return Failures::on_abandon_ran();
        }
        Failures::notice(ReportKind::Cancelled, "the release was cancelled before it had finished")
    });
    #[cfg(feature = "std")]
    drop(run.timer.take());
}

#[cold]
#[inline(never)]
fn panicked(run: &mut AsyncRun, payload: Payload, future: Pin<&mut (dyn Clear + '_)>) {
    stop(run, future, |_| Failures::panic(payload));
}

/// Records `why` the future is stopped, and drops it as a step, because its destructor may panic.
/// `why` is told whether that destructor has handed the work over to a task.
fn stop(
    run: &mut AsyncRun,
    mut future: Pin<&mut (dyn Clear + '_)>,
    why: impl FnOnce(bool) -> Failures,
) {
    #[cfg(feature = "tokio")]
    {
        let mut dropping = AsyncRun::new(run.context, run.step_deadline());
        let is_handed_over = super::handover::during(|| {
            dropping.discard(None, ClearOnDrop(future.as_mut()));
            future.into_ref().get_ref()
        });
        run.fail_step(why(is_handed_over));
        run.fail_step(dropping.take());
    }
    #[cfg(not(feature = "tokio"))]
    {
        let future = ClearOnDrop(future.as_mut());
        run.fail_step(why(false));
        run.discard(run.at(), future);
    }
}

/// Drops a pinned future even if something panics first, as `Pin` requires.
struct ClearOnDrop<'a, 'b>(Pin<&'a mut (dyn Clear + 'b)>);

impl Drop for ClearOnDrop<'_, '_> {
    fn drop(&mut self) {
        self.0.as_mut().clear();
    }
}
