//! Tokio's tasks.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use core::error::Error;
use core::future::poll_fn;
use core::pin::pin;
use core::task::{Poll, ready};

use tokio::task::{JoinError, JoinHandle, JoinSet};

use crate::engine::async_run::{AsyncRun, abandoned, mark_abandoned};
use crate::engine::async_traits::{AsyncDisposable, AsyncRelease, dispose_async_via_engine};
use crate::engine::deadline::{self, Deadline};
use crate::engine::deadline_timer::{DeadlineTimer, race};
use crate::engine::traits::Release;
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;
use crate::failure::path::Segment;
use crate::failure::unwind;

/// The task's result, or nothing if somebody has aborted it.
fn joined<T>(result: Result<T, JoinError>) -> Result<Option<T>, DisposeError> {
    match result.map_err(JoinError::try_into_panic) {
        Ok(value) => Ok(Some(value)),
        Err(Ok(payload)) => {
            Err(DisposeError::new(format!("the task {}", unwind::describe(payload))))
        }
        Err(Err(_aborted)) => Ok(None),
    }
}

fn is_current<T>(task: &JoinHandle<T>) -> bool {
    tokio::task::try_id() == Some(task.id())
}

/// Spares the current task, whose end would also be the end of the disposal.
fn stop<T>(task: &JoinHandle<T>) {
    if !is_current(task) {
        task.abort();
    }
}

/// Gives tasks that were just aborted one turn of the runtime, even if there is no grace left.
async fn let_them_stop() {
    let mut turn = pin!(tokio::task::yield_now());
    poll_fn(|cx| {
        let polled = turn.as_mut().poll(cx);
        if polled.is_pending() {
            deadline::handles_deadline();
        }
        polled
    })
    .await;
}

/// Waits for a task. If the future is dropped, even unpolled, the task is aborted.
fn wait<T>(task: JoinHandle<T>) -> impl Future<Output = Result<Option<T>, DisposeError>> {
    struct AbortOnDrop<T>(JoinHandle<T>);

    impl<T> Drop for AbortOnDrop<T> {
        fn drop(&mut self) {
            stop(&self.0);
        }
    }

    let mut task = AbortOnDrop(task);
    async move {
        if is_current(&task.0) {
            return Err(DisposeError::new(
                "a task cannot await itself: dispose its owner from another task",
            ));
        }
        let limit = match race(deadline::polled(), &mut task.0).await {
            Ok(result) => return joined(result),
            Err(limit) => limit,
        };
        // What it holds is let go only once it has stopped, and the next field may need that.
        task.0.abort();
        let_them_stop().await;
        match race(Some(limit.grace()), &mut task.0).await {
            Ok(result) if !result.as_ref().is_err_and(JoinError::is_cancelled) => joined(result),
            _ => Err(limit.timed_out("the task", "was aborted").into()),
        }
    }
}

/// Awaits the task and releases its result. A panic in the task is an error; having been aborted
/// is not. Abandoning it, cancelling its release or reaching a limit aborts the task. One from
/// `spawn_blocking` cannot be aborted once it has begun: it runs on, and its result is dropped.
impl<T: Release + Send> AsyncRelease for JoinHandle<T> {
    fn release_async(self) -> impl Future<Output = Result<(), DisposeError>> + Send {
        let joined = wait(self);
        async { joined.await.release() }
    }

    fn abandon(self) {
        stop(&self);
    }

    // The loop releases the result, so that it learns how the work ended.
    fn __release_async(self, run: &mut AsyncRun) -> impl Future<Output = ()> + Send {
        let future = run.start(None, self, abandoned, wait);
        run.complete(None, future)
    }
}

/// Awaits every task and releases its result, in the order in which they end. Cancelling gives
/// up no task: the unfinished ones stay in the set, and the next call waits for them again, unless
/// you call `abort_all` first. Abandoning or a limit aborts them, but for blocking tasks that
/// have begun.
impl<T: Release + Send + 'static> AsyncDisposable for JoinSet<T> {
    dispose_async_via_engine!();

    async fn __dispose_async(&mut self, run: &mut AsyncRun) {
        let total = self.len();
        let limit = run.limit;
        let late = if run.waits { join_all(self, limit, run).await.err() } else { None };
        while let Some(result) = self.try_join_next() {
            release_result(result, self.len(), run);
        }
        match (self.len(), late) {
            (0, _) => {}
            (_, None) => run.record(None, mark_abandoned(|| *self = Self::new())),
            (stuck, Some(limit)) => {
                let (which, fate) = count_late(stuck, total, "aborted");
                run.record(None, Failures::error(limit.timed_out(which, &fate)));
                // Out of the set, so that a later disposal does not wait for them again.
                let mut stuck = core::mem::take(self);
                stuck.abort_all();
                let_them_stop().await;
                let _ = join_all(&mut stuck, Some(limit.grace()), run).await;
            }
        }
    }
}

/// Releases the result of each task as it ends, until `limit`.
async fn join_all<T: Release + 'static>(
    tasks: &mut JoinSet<T>,
    limit: Option<Deadline>,
    run: &mut AsyncRun,
) -> Result<(), Deadline> {
    let mut deadline_timer = DeadlineTimer::new(limit);
    poll_fn(|cx| {
        deadline_timer.poll(run.context.outcome, cx, |cx| {
            while let Some(result) = ready!(tasks.poll_join_next(cx)) {
                release_result(result, tasks.len(), run);
            }
            Poll::Ready(())
        })
    })
    .await
}

fn release_result<T: Release>(result: Result<T, JoinError>, index: usize, run: &mut AsyncRun) {
    run.step(Some(Segment::Index(index)), |context| joined(result).__release(context));
}

/// "1 of 8 tasks", and "was aborted".
pub(super) fn count_late(late: usize, total: usize, fate: &str) -> (String, String) {
    let (plural, verb) =
        (if total == 1 { "" } else { "s" }, if late == 1 { "was" } else { "were" });
    (format!("{late} of {total} task{plural}"), format!("{verb} {fate}"))
}

/// Aborts a task and waits until it has stopped. If it had ended already, its result is handed on
/// to be released. A task from `spawn_blocking` that has begun cannot be aborted, so this waits
/// for its end.
///
/// # Errors
///
/// Fails if the task panicked, or is the current one.
///
/// # Examples
///
/// Discard a result that is not [`Release`]:
///
/// ```
/// use dispose_core::{prelude::*, release};
///
/// #[derive(AsyncDisposable)]
/// struct Counter {
///     #[owned(async, with = async |task| release::tokio::abort(task).await.map(drop))]
///     task: Slot<tokio::task::JoinHandle<u64>>,
/// }
/// ```
pub fn abort<T>(handle: JoinHandle<T>) -> impl Future<Output = Result<Option<T>, DisposeError>> {
    stop(&handle);
    wait(handle)
}

/// Awaits a task and drops its result, whatever its type, even an `Err`. To keep that, use
/// [`try_join`].
///
/// # Errors
///
/// Fails if the task panicked, or is the current one.
pub fn join<T>(handle: JoinHandle<T>) -> impl Future<Output = Result<(), DisposeError>> {
    let joined = wait(handle);
    async { joined.await.map(drop) }
}

/// Awaits a task that returns a `Result`: drops its value, or fails with its error.
///
/// # Errors
///
/// Fails if the task returned an error, panicked, or is the current one.
pub fn try_join<T, E: Into<Box<dyn Error + Send + Sync>>>(
    handle: JoinHandle<Result<T, E>>,
) -> impl Future<Output = Result<(), DisposeError>> {
    let joined = wait(handle);
    async { joined.await?.transpose().map(drop).map_err(DisposeError::new) }
}
