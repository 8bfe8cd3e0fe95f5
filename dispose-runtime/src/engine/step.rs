//! One async step: the future of a single release.
//!
//! Only the lines that touch the future itself are generic over it. Catching panics, the deadline
//! and cancellation are behind `dyn`, so that each further resource type adds little machine code.

use core::pin::Pin;
use core::task::{Context, Poll, ready};

use super::async_run::AsyncRun;
use super::deadline::CurrentStep;
use super::traits::Release;
use crate::failure::failures::Failures;
use crate::failure::report::ReportKind;
use crate::failure::unwind;
#[cfg(feature = "std")]
use {super::context::Outcome, super::deadline_timer::DeadlineTimer, alloc::boxed::Box};

impl AsyncRun {
    /// Starts the current step by calling `release`. Awaiting the step releases what that returns.
    ///
    /// This is not an `async fn`, so that the step is `Send` even if `T` is not.
    #[inline]
    pub(crate) fn start<T, F: Future<Output: Release>>(
        &mut self,
        value: Option<T>,
        release: impl FnOnce(T) -> F,
    ) -> AsyncStep<'_, F, impl Fn(&mut Self, F::Output)> {
        self.start_then(value, release, Self::release_output)
    }

    /// As [`start`](Self::start), but gives the future's output to `then`.
    #[inline]
    pub(crate) fn start_then<T, F, H>(
        &mut self,
        value: Option<T>,
        release: impl FnOnce(T) -> F,
        then: H,
    ) -> AsyncStep<'_, F, H> {
        let future = value.and_then(|value| self.call(|| release(value)));
        let state = State {
            run: self,
            #[cfg(feature = "std")]
            timer: None,
        };
        AsyncStep { state, then, future }
    }

    /// Makes the step's future. A release function that is not an `async fn` can already do work
    /// here, so it can panic, and it has to see the deadline.
    #[inline]
    fn call<F>(&mut self, make_future: impl FnOnce() -> F) -> Option<F> {
        let mut outer = None;
        if self.deadline.is_some() {
            self.enter_deadline(&mut outer);
        }
        let future = unwind::catch(make_future);
        if let Some(outer) = &outer {
            Self::leave_deadline(outer);
        }
        future.map_err(|payload| self.fail_step(Failures::panic(payload))).ok()
    }

    #[cold]
    #[inline(never)]
    fn enter_deadline(&self, outer: &mut Option<CurrentStep>) {
        *outer = Some(CurrentStep::enter_sync(self.deadline_of(self.at())));
    }

    #[cold]
    #[inline(never)]
    fn leave_deadline(outer: &CurrentStep) {
        outer.enter();
    }

    #[inline]
    fn release_output<O: Release>(&mut self, output: O) {
        if self.deadline.is_some() {
            return self.step(self.at(), |context| output.__release(context));
        }
        let failures = output.__release_catching(self.context);
        if failures.failed() {
            self.fail_step(failures);
        }
    }

    #[cold]
    #[inline(never)]
    fn fail_step(&mut self, failures: Failures) {
        let at = self.at();
        self.record(at, failures);
    }
}

/// A step that has started. Dropping it before it has finished is a cancellation.
pub(crate) struct AsyncStep<'a, F, H> {
    state: State<'a>,
    then: H,
    /// This is `None` if there was nothing to release, and once the step has finished.
    future: Option<F>,
}

struct State<'a> {
    run: &'a mut AsyncRun,
    /// This is allocated only once the future is pending under a deadline.
    #[cfg(feature = "std")]
    timer: Option<Box<DeadlineTimer>>,
}

impl<'a, F, H> AsyncStep<'a, F, H> {
    #[inline]
    #[allow(unsafe_code)]
    fn project(self: Pin<&mut Self>) -> (&mut State<'a>, &H, Pin<&mut Option<F>>) {
        // SAFETY: `future` is structurally pinned. It is private to this file, which reaches it
        // mutably only through this pin, in `Drop` too. The type is not `Unpin` unless `F` is.
        unsafe {
            let Self { state, then, future } = self.get_unchecked_mut();
            (state, then, Pin::new_unchecked(future))
        }
    }
}

impl<F: Future, H: Fn(&mut AsyncRun, F::Output) -> R, R: Default> Future for AsyncStep<'_, F, H> {
    /// What `then` returned, or the default if the future gave no output.
    type Output = R;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<R> {
        let (state, then, future) = self.project();
        state.poll(future, then, cx)
    }
}

impl<F, H> Drop for AsyncStep<'_, F, H> {
    #[inline]
    #[allow(unsafe_code)]
    fn drop(&mut self) {
        if self.future.is_some() {
            // SAFETY: `self` is being dropped, so it is never moved again.
            let (state, _, mut future) = unsafe { Pin::new_unchecked(self) }.project();
            state.cancel(&mut || future.set(None));
        }
    }
}

/// The `future` of an [`AsyncStep`], without its type.
trait StepFuture<O> {
    /// Polls the future. Once it is ready, stores its output and then drops it, so that a panic in
    /// its destructor cannot lose the output.
    fn poll_into(self: Pin<&mut Self>, output: &mut Option<O>, cx: &mut Context<'_>) -> Poll<()>;

    fn clear(self: Pin<&mut Self>);
}

impl<F: Future> StepFuture<F::Output> for Option<F> {
    fn poll_into(
        mut self: Pin<&mut Self>,
        output: &mut Option<F::Output>,
        cx: &mut Context<'_>,
    ) -> Poll<()> {
        if let Some(future) = self.as_mut().as_pin_mut() {
            // The caller passes `None`, so there is nothing to drop.
            core::mem::forget(output.replace(ready!(future.poll(cx))));
            self.set(None);
        }
        Poll::Ready(())
    }

    fn clear(mut self: Pin<&mut Self>) {
        self.set(None);
    }
}

impl State<'_> {
    #[inline(never)]
    fn poll<O, R: Default>(
        &mut self,
        mut future: Pin<&mut (dyn StepFuture<O> + '_)>,
        then: &impl Fn(&mut AsyncRun, O) -> R,
        cx: &mut Context<'_>,
    ) -> Poll<R> {
        let mut output = None;
        let failures = ready!(self.poll_as_current_step(cx, |cx| {
            unwind::catch(|| future.as_mut().poll_into(&mut output, cx)).map_or_else(
                |it| Poll::Ready(Failures::panic(it)),
                |it| it.map(|()| Failures::NONE),
            )
        }));
        if failures.failed() {
            self.fail(failures, &mut || future.as_mut().clear());
        }
        Poll::Ready(output.map(|output| then(self.run, output)).unwrap_or_default())
    }

    /// Calls `poll` so that the future can find the deadline and the outcome. In the common case it
    /// would find the same without our help, and the thread-local is not written.
    #[inline(always)]
    fn poll_as_current_step(
        &mut self,
        cx: &mut Context<'_>,
        #[allow(unused_mut)] mut poll: impl FnMut(&mut Context<'_>) -> Poll<Failures>,
    ) -> Poll<Failures> {
        #[cfg(feature = "std")]
        {
            let has_default_outcome = match self.run.context.outcome {
                Outcome::Requested => true,
                Outcome::Succeeded => !unwind::in_progress(),
                _ => false,
            };
            if !has_default_outcome || self.run.deadline.is_some() || CurrentStep::is_set() {
                return self.poll_with_timer(cx, &mut poll);
            }
        }
        poll(cx)
    }

    #[cfg(feature = "std")]
    #[cold]
    fn poll_with_timer(
        &mut self,
        cx: &mut Context<'_>,
        poll: &mut dyn FnMut(&mut Context<'_>) -> Poll<Failures>,
    ) -> Poll<Failures> {
        let mut first = None;
        let timer = match &mut self.timer {
            Some(timer) => timer,
            None => first.insert(DeadlineTimer::new(self.run.deadline_of(self.run.at()))),
        };
        let result = match (timer.poll(self.run.context.outcome, cx, poll), timer.overrun()) {
            (Poll::Ready(result), _) => result,
            (Poll::Pending, Some(deadline)) => Err(deadline),
            (Poll::Pending, None) => {
                if let Some(timer) = first.filter(|_| self.run.deadline.is_some()) {
                    self.timer = Some(Box::new(timer));
                }
                return Poll::Pending;
            }
        };
        Poll::Ready(result.unwrap_or_else(|deadline| {
            Failures::error(deadline.timed_out("the release", "was given up"))
        }))
    }

    #[cold]
    fn cancel(&mut self, drop_future: &mut dyn FnMut()) {
        let message = "the release was cancelled before it had finished";
        self.fail(Failures::notice(ReportKind::Cancelled, message), drop_future);
    }

    /// Records `failures`, and drops the future as a step, because its destructor may panic.
    #[cold]
    fn fail(&mut self, failures: Failures, drop_future: &mut dyn FnMut()) {
        self.run.fail_step(failures);
        self.run.step(self.run.at(), |_| {
            drop_future();
            Failures::NONE
        });
    }
}
