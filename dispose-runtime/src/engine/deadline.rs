//! How long a release may take, and how it finds that out.
//!
//! The deadline of the current step is kept in a thread-local, so that it reaches through `with`
//! closures and hand-written impls. A poll puts the outcome there too, for `release::sole_async`.
//! It is set only for the duration of one step, or of one poll.

use core::cell::Cell;
use core::fmt;
use core::num::NonZeroU64;
use core::time::Duration;
use std::io;

use super::context::{Outcome, ReleaseContext};
use crate::failure::failures::Failures;
use crate::sys::clock;

/// The longest wait for something that has been told to stop.
pub(crate) const STOP_GRACE: Duration = Duration::from_millis(50);

/// How long a future that handles its own deadline may run past it before it is dropped anyway.
pub(crate) const MAX_OVERRUN: Duration = Duration::from_secs(1);

/// A point in time. It displays as the timeout that it came from.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Deadline {
    /// In the units of [`now`]. The arithmetic saturates, so no timeout is too long.
    instant: NonZeroU64,
    timeout_seconds: f32,
    /// How long something that has timed out may take to stop. It comes out of the time that is
    /// reserved for later steps.
    grace_nanos: u32,
}

fn nanos(duration: Duration) -> u64 {
    duration.as_nanos().try_into().unwrap_or(u64::MAX)
}

/// The nanoseconds since the first deadline was made, plus one.
fn now() -> NonZeroU64 {
    NonZeroU64::MIN.saturating_add(nanos(clock::elapsed()))
}

impl Deadline {
    /// The deadline that is `timeout` from now, but no later than `outer`.
    pub(crate) fn new(timeout: Duration, outer: Option<Self>) -> Self {
        let instant = now().saturating_add(nanos(timeout));
        match outer {
            Some(outer) if outer.instant <= instant => outer,
            _ => Self::at(instant, timeout, outer.map(|outer| outer.instant.get() - instant.get())),
        }
    }

    fn at(instant: NonZeroU64, timeout: Duration, reserved_nanos: Option<u64>) -> Self {
        let grace = reserved_nanos.map_or(u64::MAX, |reserved| reserved / 4).min(nanos(STOP_GRACE));
        Self { instant, timeout_seconds: timeout.as_secs_f32(), grace_nanos: grace as u32 }
    }

    /// The deadline of a whole disposal. No step follows it, so it has no grace period of its own.
    pub(crate) fn overall(timeout: Duration, outer: Option<Self>) -> Self {
        let deadline = Self::new(timeout, outer);
        if outer.is_some() { deadline } else { Self { grace_nanos: 0, ..deadline } }
    }

    /// The deadline of a wait inside the current step, which may have a `timeout` of its own.
    pub(crate) fn for_wait(timeout: Option<Duration>) -> Option<Self> {
        timeout.map(|timeout| Self::new(timeout, current())).or_else(current)
    }

    /// The deadline of one step: four fifths of the remaining time, or all of it for the last step.
    #[cold]
    #[inline(never)]
    pub(crate) fn share(self, is_last: bool) -> Self {
        let now = now();
        let remaining = self.instant.get().saturating_sub(now.get());
        if is_last {
            // Messages show the timeout that the user wrote, as long as that is nearly true.
            let remaining = Duration::from_nanos(remaining).as_secs_f32();
            let is_stale = remaining < 0.9 * self.timeout_seconds;
            return if is_stale { Self { timeout_seconds: remaining, ..self } } else { self };
        }
        let (share, reserved) = (remaining - remaining / 5, remaining / 5);
        Self::at(now.saturating_add(share), Duration::from_nanos(share), Some(reserved))
    }

    /// The end of the grace period, by which something that has timed out should have stopped.
    #[cfg_attr(not(feature = "tokio"), expect(dead_code))]
    pub(crate) fn grace(self) -> Self {
        let instant = self.instant.saturating_add(self.grace_nanos.into());
        Self { instant, grace_nanos: 0, ..self }
    }

    pub(crate) fn remaining(self) -> Duration {
        Duration::from_nanos(self.instant.get().saturating_sub(now().get()))
    }

    /// The error for `what` missing this deadline. `consequence` says what was done about it.
    pub(crate) fn timed_out(self, what: impl fmt::Display, consequence: &str) -> io::Error {
        let message = alloc::format!("{what} did not end within {self}, and {consequence}");
        io::Error::new(io::ErrorKind::TimedOut, message)
    }
}

impl fmt::Display for Deadline {
    /// Rounds to three digits, so that a share reads `800ms` rather than `799.97ms`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let exact = (f64::from(self.timeout_seconds) * 1e9) as u64;
        let unit = 10_u64.pow(exact.checked_ilog10().unwrap_or(0).saturating_sub(2));
        write!(f, "{:?}", Duration::from_nanos(exact.saturating_add(unit / 2) / unit * unit))
    }
}

/// What code inside the current step can find out about it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CurrentStep {
    deadline: Option<Deadline>,
    /// The outcome so far, if the step is the poll of a future. Futures inherit the deadline only
    /// then, because a synchronous step may run an executor whose tasks are unrelated to it.
    polled: Option<Outcome>,
    /// Set during a poll by a pending future that will react to the deadline itself.
    pub(crate) handles_deadline: bool,
    /// The task that runs the step. Other tasks of an executor inside the step inherit nothing.
    task: Option<TaskId>,
}

#[cfg(feature = "tokio")]
use tokio::task::{Id as TaskId, try_id as current_task};

#[cfg(not(feature = "tokio"))]
type TaskId = core::convert::Infallible;

#[cfg(not(feature = "tokio"))]
fn current_task() -> Option<TaskId> {
    None
}

std::thread_local! {
    static CURRENT_STEP: Cell<CurrentStep> = const {
        Cell::new(CurrentStep { deadline: None, polled: None, handles_deadline: false, task: None })
    };
    /// Whether `CURRENT_STEP` has a deadline or an outcome. Without a timeout, only this is read.
    static IS_SET: Cell<bool> = const { Cell::new(false) };
}

impl CurrentStep {
    /// Makes this the current step. Returns the previous one, which the caller must enter again.
    #[inline]
    pub(crate) fn enter(self) -> Self {
        IS_SET.set(self.deadline.is_some() || self.polled.is_some());
        CURRENT_STEP.replace(self)
    }

    fn enter_new(deadline: Option<Deadline>, polled: Option<Outcome>) -> Self {
        Self { deadline, polled, handles_deadline: false, task: current_task() }.enter()
    }

    /// Enters one poll of an async step.
    pub(crate) fn enter_poll(deadline: Option<Deadline>, outcome: Outcome) -> Self {
        Self::enter_new(deadline, Some(outcome))
    }

    /// Enters a synchronous step.
    pub(crate) fn enter_sync(deadline: Option<Deadline>) -> Self {
        Self::enter_new(deadline, None)
    }

    /// Enters a synchronous step that gets its share of the current deadline.
    #[cold]
    #[inline(never)]
    pub(crate) fn enter_share(is_last: bool) -> Self {
        Self::enter_sync(current().map(|deadline| deadline.share(is_last)))
    }

    /// Whether the thread is inside a step that has a deadline or an outcome to pass on.
    #[inline]
    pub(crate) fn is_set() -> bool {
        IS_SET.get()
    }

    /// The current step, unless it belongs to another task.
    #[inline]
    fn get() -> Option<Self> {
        #[cold]
        #[inline(never)]
        fn of_this_task() -> Option<CurrentStep> {
            Some(CURRENT_STEP.get()).filter(|step| step.task == current_task())
        }

        if Self::is_set() { of_this_task() } else { None }
    }
}

/// The deadline of the current step.
#[inline]
pub(crate) fn current() -> Option<Deadline> {
    CurrentStep::get()?.deadline
}

/// The deadline of the current step, if that is the poll of a future.
#[inline]
pub(crate) fn polled() -> Option<Deadline> {
    CurrentStep::get().filter(|step| step.polled.is_some())?.deadline
}

/// The outcome so far of the step that is polling the caller, if there is one.
pub(crate) fn polled_outcome() -> Outcome {
    CurrentStep::get().and_then(|step| step.polled).unwrap_or(Outcome::Requested)
}

/// Asks the enclosing steps not to drop the polled future when their deadline passes. It will
/// finish by itself, and can give a more precise error.
pub(crate) fn handles_deadline() {
    CurrentStep { handles_deadline: true, ..CURRENT_STEP.get() }.enter();
}

/// As [`handles_deadline`], but only if the future's own `deadline` is near. A future that was
/// started elsewhere may have a much later one.
pub(crate) fn handles_deadline_at(deadline: Deadline) {
    if deadline.remaining() <= MAX_OVERRUN {
        handles_deadline();
    }
}

/// Runs a synchronous release with a timeout.
pub(crate) fn within(
    timeout: Duration,
    context: ReleaseContext,
    release: impl FnOnce(ReleaseContext) -> Failures,
) -> Failures {
    let outer = CurrentStep::enter_sync(Some(Deadline::overall(timeout, current())));
    let failures = Failures::catch(|| release(ReleaseContext { has_deadline: true, ..context }));
    outer.enter();
    failures
}

/// Returns the time until the deadline of the current release, or `None` if it has no deadline.
///
/// A release function that blocks cannot be interrupted, so it should bound its own waits with
/// this. Once the deadline has passed the result is zero, and the function should do what it can
/// without waiting.
///
/// # Examples
///
/// ```
/// use dispose_core::{prelude::*, release};
/// use std::{sync::mpsc::Receiver, time::Duration};
///
/// #[derive(Disposable)]
/// struct Call {
///     #[owned(with = |reply| reply.recv_timeout(release::time_left().unwrap_or(Duration::MAX)))]
///     reply: Slot<Receiver<()>>,
/// }
///
/// let (_silent, reply) = std::sync::mpsc::channel();
/// assert!(Call { reply: reply.into() }.dispose_within(Duration::from_millis(1)).is_err());
/// ```
#[must_use]
pub fn time_left() -> Option<Duration> {
    current().map(Deadline::remaining)
}
