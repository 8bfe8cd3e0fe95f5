//! How long a release may take, and how a release finds that out.
//!
//! The limit of the running step is kept in a thread-local, so that it reaches through `with`
//! closures and impls written by hand. It is set for just the length of a step, or of one poll.

use core::cell::Cell;
use core::fmt;
use core::num::NonZeroU64;
use core::time::Duration;
use std::io;

use super::context::{Outcome, ReleaseContext};
use crate::failure::failures::Failures;
use crate::sys::clock;

/// The longest that anything is waited for once it has been told to stop.
pub(crate) const STOP_GRACE: Duration = Duration::from_millis(50);

/// The longest that a late future is spared because it keeps a limit itself.
pub(crate) const MAX_OVERRUN: Duration = Duration::from_secs(1);

/// A deadline. It displays as the time that was granted.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Deadline {
    /// As [`now`] counts. It saturates, so any duration will do.
    deadline: NonZeroU64,
    granted_seconds: f32,
    /// How long what is late may take to stop, out of the time that is kept back for the others.
    grace_nanos: u32,
}

fn nanos(time: Duration) -> u64 {
    time.as_nanos().try_into().unwrap_or(u64::MAX)
}

/// Nanoseconds since the first limit, plus one.
fn now() -> NonZeroU64 {
    NonZeroU64::MIN.saturating_add(nanos(clock::elapsed()))
}

impl Deadline {
    /// `time` from now, but no later than `around`.
    pub(crate) fn new(time: Duration, around: Option<Self>) -> Self {
        let deadline = now().saturating_add(nanos(time));
        match around {
            Some(around) if around.deadline <= deadline => around,
            _ => Self::until(deadline, time, around.map(|it| it.deadline.get() - deadline.get())),
        }
    }

    fn until(deadline: NonZeroU64, granted: Duration, kept_back: Option<u64>) -> Self {
        let grace = kept_back.map_or(u64::MAX, |kept| kept / 4).min(nanos(STOP_GRACE));
        Self { deadline, granted_seconds: granted.as_secs_f32(), grace_nanos: grace as u32 }
    }

    /// The limit of a whole disposal, which keeps nothing back.
    pub(crate) fn overall(time: Duration, around: Option<Self>) -> Self {
        let limit = Self::new(time, around);
        if around.is_some() { limit } else { Self { grace_nanos: 0, ..limit } }
    }

    /// For a wait with a limit of its `own`, or none, inside the running step.
    pub(crate) fn for_wait(own: Option<Duration>) -> Option<Self> {
        own.map(|time| Self::new(time, current())).or_else(current)
    }

    /// Four fifths of what is left, for a step that has others after it; or else all of it.
    pub(crate) fn share(self, takes_all: bool) -> Self {
        let now = now();
        let left = self.deadline.get().saturating_sub(now.get());
        if takes_all {
            // The figure that the user wrote reads best, as long as it is nearly true.
            let left = Duration::from_nanos(left).as_secs_f32();
            let is_stale = left < 0.9 * self.granted_seconds;
            return if is_stale { Self { granted_seconds: left, ..self } } else { self };
        }
        let (share, kept_back) = (left - left / 5, left / 5);
        Self::until(now.saturating_add(share), Duration::from_nanos(share), Some(kept_back))
    }

    /// The time to stop in, for what this limit has found late.
    #[cfg_attr(not(feature = "tokio"), expect(dead_code))]
    pub(crate) fn grace(self) -> Self {
        let deadline = self.deadline.saturating_add(self.grace_nanos.into());
        Self { deadline, grace_nanos: 0, ..self }
    }

    pub(crate) fn remaining(self) -> Duration {
        Duration::from_nanos(self.deadline.get().saturating_sub(now().get()))
    }

    /// The failure of `what`, with what became of it.
    pub(crate) fn timed_out(self, what: impl fmt::Display, fate: &str) -> io::Error {
        let message = alloc::format!("{what} did not end within {self}, and {fate}");
        io::Error::new(io::ErrorKind::TimedOut, message)
    }
}

impl fmt::Display for Deadline {
    /// To three digits, so that a share reads `800ms` and not `799.97ms`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let exact = (f64::from(self.granted_seconds) * 1e9) as u64;
        let unit = 10_u64.pow(exact.checked_ilog10().unwrap_or(0).saturating_sub(2));
        write!(f, "{:?}", Duration::from_nanos(exact.saturating_add(unit / 2) / unit * unit))
    }
}

/// What the running step is told.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CurrentStep {
    pub(crate) limit: Option<Deadline>,
    /// The outcome so far, if the step is a poll. Only then does a future take over the limit: a
    /// plain step may run an executor, whose other tasks are no part of the disposal.
    pub(crate) polled: Option<Outcome>,
    /// Set from within the poll: the future is pending on something that keeps the limit itself.
    pub(crate) handles_deadline: bool,
    /// The task that the limit is for. Those of an executor that runs inside the step get none.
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
    static CURRENT_STEP: Cell<CurrentStep> =
        const { Cell::new(CurrentStep { limit: None, polled: None, handles_deadline: false, task: None }) };
}

impl CurrentStep {
    #[inline]
    pub(crate) fn new(limit: Option<Deadline>, polled: Option<Outcome>) -> Self {
        Self { limit, polled, handles_deadline: false, task: limit.and_then(|_| current_task()) }
    }

    pub(crate) fn get() -> Self {
        CURRENT_STEP.get()
    }

    /// Makes this the running step, and returns the one to enter again afterwards.
    #[inline]
    pub(crate) fn enter(self) -> Self {
        CURRENT_STEP.replace(self)
    }

    /// Enters a plain step.
    pub(crate) fn enter_sync(limit: Option<Deadline>) -> Self {
        Self::new(limit, None).enter()
    }

    /// Enters a plain step that gets its share of the running limit.
    #[cold]
    #[inline(never)]
    pub(crate) fn enter_share(takes_all: bool) -> Self {
        Self::enter_sync(current().map(|limit| limit.share(takes_all)))
    }
}

/// The limit of the running step.
pub(crate) fn current() -> Option<Deadline> {
    let running = CurrentStep::get();
    running.limit.filter(|_| running.task == current_task())
}

/// The same, for a future.
pub(crate) fn polled() -> Option<Deadline> {
    CurrentStep::get().polled.and_then(|_| current())
}

/// Asks the steps around this poll not to drop it when their time is up: it will end by itself,
/// and can say more about what was late.
pub(crate) fn handles_deadline() {
    CurrentStep { handles_deadline: true, ..CurrentStep::get() }.enter();
}

/// The same, for a future that will end at `limit`. One that began elsewhere may have far longer.
pub(crate) fn handles_deadline_at(limit: Deadline) {
    if limit.remaining() <= MAX_OVERRUN {
        handles_deadline();
    }
}

/// Runs a plain release, which may take `time`.
pub(crate) fn within(
    time: Duration,
    context: ReleaseContext,
    release: impl FnOnce(ReleaseContext) -> Failures,
) -> Failures {
    let outer = CurrentStep::enter_sync(Some(Deadline::overall(time, current())));
    let failures = Failures::catch(|| release(ReleaseContext { has_deadline: true, ..context }));
    outer.enter();
    failures
}

/// What the running release may still take, or `None` if it has no limit.
///
/// This is for an ending of your own that blocks, and so cannot be interrupted. Once time is up
/// it is zero, and the ending should do what it can without waiting.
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
