//! Releases every registered value, within a deadline that no release can extend.
//!
//! A worker thread runs the releases and the reporter, while the calling thread supervises it. A
//! worker that overruns a step is detached, and a new one continues with the next step. The caller
//! therefore runs no user code and needs none of its thread-locals, which are already destroyed at
//! exit.

use alloc::sync::Arc;
use core::mem;
use core::time::Duration;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;

use super::registry::{self, Claim, Id};
use crate::engine::context::ReleaseContext;
use crate::engine::deadline::{self, Deadline};
use crate::failure::failures::Failures;
use crate::failure::unwind;
use crate::sys::backoff::poll_within;
use crate::sys::exit::current_thread_id;

/// How far a step may overrun. A release that observes its deadline needs time to return its error,
/// and one that starts after the deadline needs time to run at all.
const SLACK: Duration = Duration::from_millis(100);
const MIN_SLACK: Duration = Duration::from_millis(1);
/// How long after the deadline the process ends, even if values remain.
const MAX_OVERRUN: Duration = Duration::from_secs(1);
/// The usual size of a main thread's stack, where the value might otherwise have been dropped.
const STACK_SIZE: usize = 8 << 20;

struct Cleanup {
    deadline: Deadline,
    /// Whether the process is ending, in which case failures are reported instead of returned.
    is_final: bool,
    /// The deadline plus the slack that all steps share.
    with_slack: Deadline,
    caller: usize,
    progress: Mutex<Progress>,
}

#[derive(Default)]
struct Progress {
    /// The number of the current worker. A worker that sees another number here has been replaced.
    worker: usize,
    thread: usize,
    /// Values created before this one have yet to be released.
    cursor: Id,
    has_wrapped: bool,
    step: Option<Step>,
    /// A failure that is waiting to be reported, by this worker or by its replacement.
    unreported: Option<(Failures, &'static str)>,
    /// How many workers are in the reporter.
    reporting: usize,
    collected: Failures,
    is_done: bool,
}

/// What the worker is doing: a release, or a report if `release` is `None`.
#[derive(Clone, Copy)]
struct Step {
    release: Option<(Id, &'static str, Deadline)>,
    give_up_at: Deadline,
}

/// Releases the values that are registered now, and returns the failures.
pub(super) fn run_now(deadline: Deadline) -> Failures {
    let cleanup = Cleanup::new(deadline, false);
    cleanup.supervise(Deadline::new(Duration::MAX, None));
    mem::take(&mut cleanup.lock().collected)
}

/// Releases all values, including those registered in the meantime, and reports the failures.
pub(super) fn run_final(deadline: Deadline) {
    let end = Deadline::new(deadline.remaining().saturating_add(MAX_OVERRUN), None);
    let mut has_time = true;
    // This loops because a slow reporter may create a value after the worker has finished.
    while has_time && !registry::lock().finish_if_empty(current_thread_id()) {
        has_time = !deadline.remaining().is_zero();
        let cleanup = Cleanup::new(deadline, true);
        cleanup.supervise(end);
        // Give the remaining time to any reporter that is still running.
        let time = deadline.remaining().saturating_add(SLACK);
        poll_within(time, || (cleanup.lock().reporting == 0).then_some(()));
        // Dropping it could deliver an unreported failure, which would run the reporter on this
        // thread.
        mem::forget(cleanup);
    }
}

impl Cleanup {
    fn new(deadline: Deadline, is_final: bool) -> Arc<Self> {
        let with_slack = Deadline::new(deadline.remaining().saturating_add(5 * SLACK), None);
        let progress =
            Mutex::new(Progress { cursor: registry::lock().next, ..Progress::default() });
        Arc::new(Self { deadline, is_final, with_slack, caller: current_thread_id(), progress })
    }

    /// When both locks are needed, take this one before the registry's.
    fn lock(&self) -> MutexGuard<'_, Progress> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Starts and replaces workers until all values are released or `end` is reached.
    fn supervise(self: &Arc<Self>, end: Deadline) {
        let cursor = self.lock().cursor;
        let mut is_done = registry::lock().before(cursor, self.caller).next().is_none();
        while !is_done && !end.remaining().is_zero() {
            let (cleanup, worker) = (Arc::clone(self), self.lock().worker);
            let builder = thread::Builder::new().name("dispose-exit".into()).stack_size(STACK_SIZE);
            let started = unwind::catch(|| builder.spawn(move || cleanup.work(worker)));
            if !matches!(started, Ok(Ok(_))) {
                // No thread could be started. Risking the deadline is better than releasing
                // nothing.
                self.work(worker);
            }
            is_done = poll_within(end.remaining(), || self.check_worker()).unwrap_or(true);
        }
    }

    /// Returns `Some(true)` when the cleanup is done, `Some(false)` if the worker must be replaced,
    /// and `None` while it is working.
    fn check_worker(&self) -> Option<bool> {
        let mut progress = self.lock();
        if progress.is_done {
            return Some(true);
        }
        let Step { release, give_up_at } = progress.step?;
        let is_overdue = give_up_at.remaining().is_zero();
        if let Some((id, type_name, share)) = release {
            let mut registry = registry::lock();
            let failure = if registry.exiting_thread == Some(progress.thread) {
                Failures::error("the release called `exit`: return an error from it instead")
            } else if is_overdue {
                Failures::error(registry::timed_out(share))
            } else {
                return None;
            };
            registry.remove(id);
            progress.unreported = Some((failure, type_name));
        } else if !is_overdue {
            return None;
        }
        (progress.step, progress.worker) = (None, progress.worker + 1);
        Some(false)
    }

    fn work(&self, worker: usize) {
        let mut progress = self.lock();
        progress.thread = current_thread_id();
        while progress.worker == worker {
            progress.step = None;
            if let Some((failures, type_name)) = progress.unreported.take() {
                progress = self.report(progress, failures, type_name);
                continue;
            }
            let Some((id, type_name, share, claim)) = self.claim_next(&mut progress) else {
                progress.is_done = true;
                return;
            };
            drop(progress);
            let failures = match claim {
                Claim::Acquired(close) => {
                    deadline::within(share.remaining(), ReleaseContext::CALLER_FAILED, close)
                }
                _ if registry::wait_for(id, share.remaining()) => Failures::NONE,
                _ => Failures::error(registry::timed_out(share)),
            };
            // There is no caller in which a panic could be resumed.
            let failures = failures.failed().then(|| failures.panics_to_errors());
            progress = self.lock();
            registry::lock().remove(id);
            if progress.worker != worker {
                drop(progress);
                return failures.unwrap_or_default().report(type_name);
            }
            progress.unreported = failures.map(|failures| (failures, type_name));
        }
    }

    /// Claims the next value, and gives it its share of the time.
    fn claim_next(&self, progress: &mut Progress) -> Option<(Id, &'static str, Deadline, Claim)> {
        let mut registry = registry::lock();
        if self.is_final && registry.before(progress.cursor, self.caller).next().is_none() {
            // Finish here, under the lock. The supervisor might never see an empty registry while
            // other threads keep adding to it.
            if progress.reporting == 0 && registry.finish_if_empty(self.caller) {
                return None;
            }
            // Values created during the cleanup come after all the others, so that an endless
            // supply of new ones cannot starve the old.
            if mem::replace(&mut progress.has_wrapped, true) && self.deadline.remaining().is_zero()
            {
                return None;
            }
            progress.cursor = registry.next;
        }
        let (id, type_name) = registry.before(progress.cursor, self.caller).next()?;
        let takes_all = registry.before(id, self.caller).next().is_none();
        let share = self.deadline.share(takes_all);
        let slack = if takes_all { SLACK } else { self.slack() };
        let give_up_at = Deadline::new(share.remaining().saturating_add(slack), None);
        progress.cursor = id;
        progress.step = Some(Step { release: Some((id, type_name, share)), give_up_at });
        Some((id, type_name, share, registry.claim(id)))
    }

    /// Reports a failure immediately, because a later release may close the log that the reporter
    /// writes to.
    fn report<'a>(
        &'a self,
        mut progress: MutexGuard<'a, Progress>,
        failures: Failures,
        type_name: &'static str,
    ) -> MutexGuard<'a, Progress> {
        if !self.is_final {
            progress.collected = mem::take(&mut progress.collected).then(None, failures);
            return progress;
        }
        progress.step = Some(Step { release: None, give_up_at: Deadline::new(self.slack(), None) });
        progress.reporting += 1;
        drop(progress);
        failures.report(type_name);
        let mut progress = self.lock();
        progress.reporting -= 1;
        progress
    }

    /// The slack shrinks after the deadline, so that many stuck steps cannot add up to a long
    /// delay.
    fn slack(&self) -> Duration {
        (self.with_slack.remaining() / 5).clamp(MIN_SLACK, SLACK)
    }
}
