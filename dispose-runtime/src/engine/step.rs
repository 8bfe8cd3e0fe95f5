//! The future of one awaited step.

use core::pin::Pin;
use core::task::{Context, Poll};

use super::async_run::AsyncRun;
use super::deadline_timer::DeadlineTimer;
use crate::failure::failures::Failures;
use crate::failure::path::Segment;
use crate::failure::report::ReportKind;
use crate::failure::unwind::{self, Payload};

/// A step that has begun. Dropping it before its end is a cancellation.
pub(crate) struct AsyncStep<'a, F> {
    run: &'a mut AsyncRun,
    at: Option<Segment>,
    future: Pin<&'a mut Option<F>>,
    deadline_timer: DeadlineTimer,
}

impl<'a, F> AsyncStep<'a, F> {
    pub(crate) fn new(
        run: &'a mut AsyncRun,
        at: Option<Segment>,
        future: Pin<&'a mut Option<F>>,
    ) -> Self {
        Self { deadline_timer: DeadlineTimer::new(run.limit_of(at)), run, at, future }
    }

    fn drop_future(&mut self) {
        self.run.step(self.at, |_| {
            self.future.set(None);
            Failures::NONE
        });
    }
}

impl<F: Future> Future for AsyncStep<'_, F> {
    /// Nothing if there was no future, or if it has failed in a way that is recorded.
    type Output = Option<F::Output>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.get_mut();
        let Some(future) = this.future.as_mut().as_pin_mut() else { return Poll::Ready(None) };
        let outcome = this.run.context.outcome;
        let polled = match this.deadline_timer.poll(outcome, cx, |cx| poll_caught(future, cx)) {
            Poll::Ready(polled) => polled,
            Poll::Pending => match this.deadline_timer.overrun() {
                Some(limit) => Err(limit),
                None => return Poll::Pending,
            },
        };
        let output = match polled {
            Ok(output) => output.map_err(Failures::panic),
            #[cfg(not(feature = "std"))]
            Err(limit) => match limit.0 {},
            #[cfg(feature = "std")]
            Err(limit) => Err(Failures::error(limit.timed_out("the release", "was given up"))),
        };
        let output = output.map_err(|failures| this.run.record(this.at, failures));
        this.drop_future();
        Poll::Ready(output.ok())
    }
}

impl<F> Drop for AsyncStep<'_, F> {
    fn drop(&mut self) {
        if self.future.is_some() {
            let message = "the release was cancelled before it had finished";
            self.run.record(self.at, Failures::notice(ReportKind::Cancelled, message));
            self.drop_future();
        }
    }
}

#[inline]
pub(crate) fn poll_caught<F: Future>(
    future: Pin<&mut F>,
    cx: &mut Context<'_>,
) -> Poll<Result<F::Output, Payload>> {
    unwind::catch(|| future.poll(cx))
        .map_or_else(|payload| Poll::Ready(Err(payload)), |poll| poll.map(Ok))
}
