//! Polling a future under a limit, on any executor.

use core::task::{Context, Poll};
use core::time::Duration;

use super::context::Outcome;
#[cfg(feature = "std")]
use super::deadline;
use super::deadline::Deadline;
use crate::failure::error::DisposeError;
#[cfg(feature = "timer")]
use crate::sys::timer::{Sleep, sleep};

#[cfg_attr(
    not(target_family = "wasm"),
    diagnostic::on_unimplemented(
        message = "a limit on an awaited release needs the feature `timer` of dispose-core",
        label = "nothing could wake it in time",
        note = "add `features = [\"timer\"]` to the dependency; the feature `tokio` includes it"
    )
)]
#[cfg_attr(
    target_family = "wasm",
    diagnostic::on_unimplemented(
        message = "a limit on an awaited release is not offered on WebAssembly",
        label = "the timer needs a thread and a clock",
        note = "race `dispose_async` against a timer of your host's instead"
    )
)]
#[doc(hidden)]
pub trait HasTimer {}

#[cfg(all(feature = "timer", not(target_family = "wasm")))]
impl<T: ?Sized> HasTimer for T {}

/// Whether the task has spent tokio's budget, so that all I/O is refused until it has yielded.
#[inline]
pub(crate) fn must_yield() -> bool {
    #[cfg(feature = "tokio")]
    return !tokio::task::coop::has_budget_remaining();
    #[cfg(not(feature = "tokio"))]
    false
}

/// Keeps the limit of one future. With none, it reads no clock and starts no timer.
pub(crate) struct DeadlineTimer {
    limit: Option<Deadline>,
    #[cfg(feature = "timer")]
    timer: Option<Sleep>,
    /// For how many moments the future has been late and spared.
    #[cfg(feature = "timer")]
    spared: u8,
    /// Whether the future has had its one more poll, for want of tokio's budget.
    #[cfg(feature = "tokio")]
    excused: bool,
}

impl DeadlineTimer {
    #[inline]
    pub(crate) fn new(limit: Option<Deadline>) -> Self {
        Self {
            limit,
            #[cfg(feature = "timer")]
            timer: None,
            #[cfg(feature = "timer")]
            spared: 0,
            #[cfg(feature = "tokio")]
            excused: false,
        }
    }

    /// Calls `poll`, which must not panic, as the running step. A future is late only if it is
    /// pending in a poll that began after its time was up, so each gets to begin.
    #[cfg(feature = "std")]
    #[inline]
    pub(crate) fn poll<T>(
        &mut self,
        outcome: Outcome,
        cx: &mut Context<'_>,
        poll: impl FnOnce(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<Result<T, Deadline>> {
        let late = self.limit.filter(|limit| limit.remaining().is_zero());
        let outer = deadline::CurrentStep::new(self.limit, Some(outcome)).enter();
        let polled = poll(cx);
        let inner_handles_deadline = outer.enter().handles_deadline;
        match polled {
            Poll::Ready(output) => Poll::Ready(Ok(output)),
            Poll::Pending if self.limit.is_none() => Poll::Pending,
            Poll::Pending => self.pending(late.filter(|_| !inner_handles_deadline), cx).map(Err),
        }
    }

    #[cfg(not(feature = "std"))]
    pub(crate) fn poll<T>(
        &mut self,
        _: Outcome,
        cx: &mut Context<'_>,
        poll: impl FnOnce(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<Result<T, Deadline>> {
        self.limit.map_or_else(|| poll(cx).map(Ok), |limit| Poll::Ready(Err(limit)))
    }

    #[cfg(feature = "std")]
    #[cfg_attr(not(feature = "timer"), expect(unused_variables))]
    fn pending(&mut self, late: Option<Deadline>, cx: &mut Context<'_>) -> Poll<Deadline> {
        // To be refused by the executor says nothing about this future.
        #[cfg(feature = "tokio")]
        let late = late.filter(|_| !must_yield() || core::mem::replace(&mut self.excused, true));
        if let Some(limit) = late {
            return Poll::Ready(limit);
        }
        #[cfg(feature = "timer")]
        if let Some(limit) = self.limit {
            deadline::handles_deadline_at(limit);
            self.wake_at(limit, cx);
        }
        Poll::Pending
    }

    /// The limit, if the future has been spared for so long that it may never end by itself.
    #[inline]
    pub(crate) fn overrun(&self) -> Option<Deadline> {
        #[cfg(feature = "timer")]
        return self
            .limit
            .filter(|_| deadline::STOP_GRACE * self.spared.into() > deadline::MAX_OVERRUN);
        #[cfg(not(feature = "timer"))]
        None
    }

    #[cfg(feature = "timer")]
    fn wake_at(&mut self, limit: Deadline, cx: &mut Context<'_>) {
        const DAY: Duration = Duration::from_secs(24 * 60 * 60);
        let timer = self.timer.get_or_insert_with(|| sleep(limit.remaining().min(DAY)));
        if core::pin::Pin::new(timer).poll(cx).is_ready() {
            // The poll that this brings finds time up. If it is spared, so is a moment more.
            let left = limit.remaining();
            self.spared = self.spared.saturating_add(left.is_zero().into());
            let next = if left.is_zero() { deadline::STOP_GRACE } else { left.min(DAY) };
            self.timer = Some(sleep(next));
            cx.waker().wake_by_ref();
        }
    }
}

/// Awaits `future` until `limit`, for a release that does more than drop what is late.
#[cfg(feature = "std")]
pub(crate) async fn race<F: Future>(
    limit: Option<Deadline>,
    future: F,
) -> Result<F::Output, Deadline> {
    let (mut deadline_timer, mut future) = (DeadlineTimer::new(limit), core::pin::pin!(future));
    let output = core::future::poll_fn(|cx| {
        let outcome = deadline::CurrentStep::get().polled.unwrap_or(Outcome::Requested);
        deadline_timer.poll(outcome, cx, |cx| super::step::poll_caught(future.as_mut(), cx))
    });
    Ok(output.await?.unwrap_or_else(|payload| crate::failure::unwind::resume(payload)))
}

/// Runs a whole disposal under a limit. One of ours takes the limit over, and ends by itself.
pub async fn within(
    time: Duration,
    disposal: impl Future<Output = Result<(), DisposeError>>,
) -> Result<(), DisposeError> {
    #[cfg(feature = "std")]
    return race(Some(Deadline::overall(time, deadline::polled())), disposal)
        .await
        .unwrap_or_else(|limit| Err(limit.timed_out("the disposal", "was given up").into()));
    #[cfg(not(feature = "std"))]
    unreachable!("a limit does not compile without `timer`: {:?}", (time, size_of_val(&disposal)))
}
