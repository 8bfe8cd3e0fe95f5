//! Releasing all that is listed, within a limit that no release can break.
//!
//! A worker thread runs the releases and the reporter, and the caller only watches. A worker that
//! overstays a step is left behind, and a new one goes on with the next. So the caller runs none
//! of the user's code, and needs none of its own thread-locals, which at exit are gone.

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

/// How long a step may overstay: a release that keeps its limit needs a moment to say so, and one
/// that begins when time is up needs a moment to run at all.
const SLACK: Duration = Duration::from_millis(100);
const MIN_SLACK: Duration = Duration::from_millis(1);
/// How long after the limit the process ends, whatever is left.
const MAX_OVERRUN: Duration = Duration::from_secs(1);
/// As much as a main thread has, on which the value might have been dropped.
const STACK_SIZE: usize = 8 << 20;

struct Cleanup {
    deadline: Deadline,
    /// Whether the process is ending, so that failures are reported and not kept.
    is_final: bool,
    /// The limit, and the slack that all steps share.
    with_slack: Deadline,
    caller: usize,
    progress: Mutex<Progress>,
}

#[derive(Default)]
struct Progress {
    /// Counts those left behind, and so tells a worker whether it is still the one.
    worker: usize,
    thread: usize,
    /// Those made before this are still to do.
    cursor: Id,
    has_wrapped: bool,
    step: Option<Step>,
    /// The failure of a release that was left behind, for the next worker to tell.
    unreported: Option<(Failures, &'static str)>,
    /// How many workers are in the reporter.
    reporting: usize,
    collected: Failures,
    is_done: bool,
}

/// What the worker is at: a release, or else a report.
#[derive(Clone, Copy)]
struct Step {
    release: Option<(Id, &'static str, Deadline)>,
    give_up_at: Deadline,
}

/// Releases what is listed now, and returns the failures.
pub(super) fn run_now(deadline: Deadline) -> Failures {
    let cleanup = Cleanup::new(deadline, false);
    cleanup.supervise(Deadline::new(Duration::MAX, None));
    mem::take(&mut cleanup.lock().collected)
}

/// Releases what is listed now or meanwhile, and reports the failures.
pub(super) fn run_final(deadline: Deadline) {
    let end = Deadline::new(deadline.remaining().saturating_add(MAX_OVERRUN), None);
    let mut has_time = true;
    // A slow reporter may make a value after the worker has found none.
    while has_time && !registry::lock().finish_if_empty(current_thread_id()) {
        has_time = !deadline.remaining().is_zero();
        let cleanup = Cleanup::new(deadline, true);
        cleanup.supervise(end);
        // A reporter that was slow, and not stuck, gets what time is left.
        let time = deadline.remaining().saturating_add(SLACK);
        poll_within(time, || (cleanup.lock().reporting == 0).then_some(()));
        // It may hold an untold failure, which would call the reporter from this thread.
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

    /// Taken before the list's lock, if both are.
    fn lock(&self) -> MutexGuard<'_, Progress> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Starts one worker after another, until all is done or `end` has come.
    fn supervise(self: &Arc<Self>, end: Deadline) {
        let cursor = self.lock().cursor;
        let mut is_done = registry::lock().before(cursor, self.caller).next().is_none();
        while !is_done && !end.remaining().is_zero() {
            let (cleanup, worker) = (Arc::clone(self), self.lock().worker);
            let builder = thread::Builder::new().name("dispose-exit".into()).stack_size(STACK_SIZE);
            let started = unwind::catch(|| builder.spawn(move || cleanup.work(worker)));
            if !matches!(started, Ok(Ok(_))) {
                // There is no thread to be had. To risk being late is better than to do nothing.
                self.work(worker);
            }
            is_done = poll_within(end.remaining(), || self.check_worker()).unwrap_or(true);
        }
    }

    /// `Some(true)` if all is done, and `Some(false)` if the worker has just been left behind.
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
                    deadline::within(share.remaining(), ReleaseContext::FAILED, close)
                }
                _ if registry::wait_for(id, share.remaining()) => Failures::NONE,
                _ => Failures::error(registry::timed_out(share)),
            };
            // A panic has nowhere to resume.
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
            // Not left to the caller, who might never see the list empty while threads add to it.
            if progress.reporting == 0 && registry.finish_if_empty(self.caller) {
                return None;
            }
            // Values that were made meanwhile come after all the others, or an endless supply of
            // them would starve those.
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

    /// Reports at once, while a log that the reporter writes to may still be open.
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

    /// Less and less once time is up, so that many stuck steps do not add up.
    fn slack(&self) -> Duration {
        (self.with_slack.remaining() / 5).clamp(MIN_SLACK, SLACK)
    }
}
