//! Polling a future under a deadline, on any executor.

use core::time::Duration;
#[cfg(feature = "std")]
use core::{
    future::poll_fn,
    pin::pin,
    task::{Context, Poll},
};

#[cfg(feature = "std")]
use super::{
    context::Outcome,
    deadline::{self, CurrentStep, Deadline},
};
use crate::failure::error::DisposeError;
#[cfg(feature = "std")]
use crate::failure::unwind;
#[cfg(feature = "timer")]
use crate::sys::timer::{Sleep, sleep};

#[cfg_attr(
    not(target_family = "wasm"),
    diagnostic::on_unimplemented(
        message = "a timeout on an async release needs the feature `timer` of dispose-core",
        label = "nothing could wake it in time",
        note = "add `features = [\"timer\"]` to the dependency; the feature `tokio` includes it"
    )
)]
#[cfg_attr(
    target_family = "wasm",
    diagnostic::on_unimplemented(
        message = "a timeout on an async release is not offered on WebAssembly",
        label = "the timer needs a thread and a clock",
        note = "race `dispose_async` against a timer of your host's instead"
    )
)]
#[doc(hidden)]
pub trait HasTimer {}

#[cfg(all(feature = "timer", not(target_family = "wasm")))]
impl<T: ?Sized> HasTimer for T {}

/// Whether the task has used up tokio's cooperative budget, so that all I/O is pending until it yields.
#[inline]
pub(crate) fn must_yield() -> bool {
    #[cfg(feature = "tokio")]
    return !tokio::task::coop::has_budget_remaining();
    #[cfg(not(feature = "tokio"))]
    false
}

/// Enforces the deadline of one future. Without a deadline it reads no clock and starts no timer.
#[cfg(feature = "std")]
#[derive(Debug)]
pub(crate) struct DeadlineTimer {
    deadline: Option<Deadline>,
    #[cfg(feature = "timer")]
    sleep: Option<Sleep>,
    /// How many times the future has been given another `STOP_GRACE` after its deadline.
    #[cfg(feature = "timer")]
    extensions: u8,
    /// Whether the future has had its one extra poll because tokio's budget was used up.
    had_extra_poll: bool,
}

#[cfg(feature = "std")]
impl DeadlineTimer {
    #[inline]
    pub(crate) fn new(deadline: Option<Deadline>) -> Self {
        Self {
            deadline,
            #[cfg(feature = "timer")]
            sleep: None,
            #[cfg(feature = "timer")]
            extensions: 0,
            had_extra_poll: false,
        }
    }

    /// Calls `poll`, which must not panic, as the current step.
    ///
    /// A future times out only if it is pending in a poll that started after its deadline. So every
    /// release is at least started.
    pub(crate) fn poll<T>(
        &mut self,
        outcome: Outcome,
        cx: &mut Context<'_>,
        poll: impl FnOnce(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<Result<T, Deadline>> {
        let expired = self.deadline.filter(|deadline| deadline.remaining().is_zero());
        let outer = CurrentStep::enter_poll(self.deadline, outcome);
        let polled = poll(cx);
        let future_handles_deadline = outer.enter().handles_deadline;
        match polled {
            Poll::Ready(output) => Poll::Ready(Ok(output)),
            Poll::Pending => {
                self.pending(expired.filter(|_| !future_handles_deadline), cx).map(Err)
            }
        }
    }

    #[cfg_attr(not(feature = "timer"), expect(unused_variables))]
    fn pending(&mut self, expired: Option<Deadline>, cx: &mut Context<'_>) -> Poll<Deadline> {
        // A future that is pending only because the task has to yield gets one more poll.
        if let Some(deadline) = expired
            && (!must_yield() || core::mem::replace(&mut self.had_extra_poll, true))
        {
            return Poll::Ready(deadline);
        }
        #[cfg(feature = "timer")]
        if let Some(deadline) = self.deadline {
            deadline::handles_deadline_at(deadline);
            self.wake_at(deadline, cx);
        }
        Poll::Pending
    }

    /// Returns the deadline if a future that promised to handle it has overrun it for too long.
    pub(crate) fn overrun(&self) -> Option<Deadline> {
        #[cfg(feature = "timer")]
        if deadline::STOP_GRACE * self.extensions.into() > deadline::MAX_OVERRUN {
            return self.deadline;
        }
        None
    }

    #[cfg(feature = "timer")]
    fn wake_at(&mut self, deadline: Deadline, cx: &mut Context<'_>) {
        const DAY: Duration = Duration::from_secs(24 * 60 * 60);
        let timer = self.sleep.get_or_insert_with(|| sleep(deadline.remaining().min(DAY)));
        if core::pin::Pin::new(timer).poll(cx).is_ready() {
            // Wake the task so that its next poll sees the expired deadline. A future that handles
            // the deadline itself gets one more short interval.
            let remaining = deadline.remaining();
            self.extensions = self.extensions.saturating_add(remaining.is_zero().into());
            let next = if remaining.is_zero() { deadline::STOP_GRACE } else { remaining.min(DAY) };
            self.sleep = Some(sleep(next));
            cx.waker().wake_by_ref();
        }
    }
}

/// Awaits `future` until `deadline`. This is for a release that reacts to a timeout itself, for
/// example by killing a child.
#[cfg(feature = "std")]
pub(crate) async fn race<F: Future>(
    deadline: Option<Deadline>,
    future: F,
) -> Result<F::Output, Deadline> {
    let (mut timer, mut future) = (DeadlineTimer::new(deadline), pin!(future));
    let output = poll_fn(|cx| {
        timer.poll(deadline::polled_outcome(), cx, |cx| unwind::poll_caught(future.as_mut(), cx))
    });
    Ok(output.await?.unwrap_or_else(|payload| unwind::resume(payload)))
}

/// Runs a whole disposal with a timeout. A derived one inherits the deadline, and ends by itself.
pub async fn within(
    timeout: Duration,
    disposal: impl Future<Output = Result<(), DisposeError>>,
) -> Result<(), DisposeError> {
    #[cfg(feature = "std")]
    return race(Some(Deadline::overall(timeout, deadline::polled())), disposal)
        .await
        .unwrap_or_else(|deadline| Err(deadline.timed_out("the disposal", "was given up").into()));
    #[cfg(not(feature = "std"))]
    unreachable!("this does not compile without `timer`: {:?}", (timeout, size_of_val(&disposal)))
}
