//! Releases for tokio's tasks.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use core::error::Error;
use core::future::poll_fn;
use core::pin::{Pin, pin};
use core::task::{Poll, ready};

use tokio::task::{JoinError, JoinHandle, JoinSet};

use crate::engine::async_run::AsyncRun;
use crate::engine::async_traits::mark_abandoned;
use crate::engine::async_traits::{AsyncDisposable, AsyncRelease, dispose_async_via_engine};
use crate::engine::context::ReleaseContext;
use crate::engine::deadline::{self, Deadline};
use crate::engine::deadline_timer::{DeadlineTimer, race};
use crate::engine::progress::Progress;
use crate::engine::run::{Run, run};
use crate::engine::traits::Release;
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;
use crate::failure::path::Segment;
use crate::failure::unwind;

/// Converts the result of a join. A panic becomes an error, and an aborted task gives `None`.
fn task_result<T>(result: Result<T, JoinError>) -> Result<Option<T>, DisposeError> {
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

/// Aborts `task` unless it is the current one, because that would cancel the disposal itself.
fn abort_other<T>(task: &JoinHandle<T>) {
    if !is_current(task) {
        task.abort();
    }
}

/// Yields once so that aborted tasks can stop, even if the grace period has already passed.
async fn yield_after_abort() {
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
            abort_other(&self.0);
        }
    }

    let mut task = AbortOnDrop(task);
    async move {
        if is_current(&task.0) {
            return Err(DisposeError::new(
                "a task cannot await itself: dispose its owner from another task",
            ));
        }
        // A panic in the task is its result, so a poll panics only if that has been taken already.
        let join = poll_fn(|cx| unwind::poll_caught(Pin::new(&mut task.0), cx));
        let deadline = match race(deadline::polled(), join).await {
            Ok(Ok(result)) => return task_result(result),
            Ok(Err(payload)) if !task.0.is_finished() => unwind::resume(payload),
            Ok(Err(_)) => {
                return Err(DisposeError::new(
                    "the task has been awaited already: await it as `&mut slot`, not `&mut *slot`, \
                     so that the slot is emptied",
                ));
            }
            Err(deadline) => deadline,
        };
        // Wait for the task to stop, because only then does it drop what it holds, which the next
        // field may need.
        task.0.abort();
        yield_after_abort().await;
        match race(Some(deadline.grace()), &mut task.0).await {
            Ok(result) if !result.as_ref().is_err_and(JoinError::is_cancelled) => {
                task_result(result)
            }
            _ => Err(deadline.timed_out("the task", "was aborted").into()),
        }
    }
}

/// Awaits the task and releases its result. A panic in the task is an error, but an earlier abort
/// is not, and neither is being cancelled because its runtime has shut down.
///
/// The task is aborted if it is abandoned, if its release is cancelled, or on timeout. A task from
/// `spawn_blocking` cannot be aborted once it has started, so it keeps running and its result is
/// dropped.
impl<T: Release + Send> AsyncRelease for JoinHandle<T> {
    fn release_async(self) -> impl Future<Output = Result<(), DisposeError>> + Send {
        let joined = wait(self);
        async { joined.await.release() }
    }

    fn abandon(self) {
        abort_other(&self);
    }

    // The release loop releases the task's result, so that the result sees the outcome of the work.
    fn __release_in(
        place: &mut Option<Self>,
        run: &mut AsyncRun,
    ) -> impl Future<Output = ()> + Send {
        run.start(place.take(), wait)
    }
}

/// Awaits every task and releases its result, in the order of completion.
///
/// If the disposal is cancelled, the unfinished tasks stay in the set, and the next call waits for
/// them again unless you call `abort_all` first. They are aborted if the set is abandoned or on
/// timeout, except for blocking tasks that have started.
impl<T: Release + Send + 'static> AsyncDisposable for JoinSet<T> {
    dispose_async_via_engine!();

    async fn __dispose_async(&mut self, run: &mut AsyncRun) {
        let total = self.len();
        let Err(deadline) = join_all(self, run.deadline, run).await else { return };
        while let Some(result) = self.try_join_next() {
            release_result(result, self.len(), run.synchronous().run);
        }
        if !self.is_empty() {
            let (which, action) = describe_tasks(self.len(), total, "aborted");
            run.record(None, Failures::error(deadline.timed_out(which, &action)));
            // Move the tasks out of the set, so that a later disposal does not wait for them again.
            let mut stuck = core::mem::take(self);
            stuck.abort_all();
            yield_after_abort().await;
            let _ = join_all(&mut stuck, Some(deadline.grace()), run).await;
        }
    }

    fn __abandon(&mut self, context: ReleaseContext) -> Failures {
        run(context, |run| {
            while let Some(result) = self.try_join_next() {
                release_result(result, self.len(), run);
            }
            if !self.is_empty() {
                run.record(None, mark_abandoned(|| *self = Self::new()));
            }
        })
    }

    fn __progress(&mut self) -> Progress<'_> {
        Progress::Untracked { is_empty: self.is_empty() }
    }
}

/// Releases the result of each task as it finishes, until the deadline passes.
async fn join_all<T: Release + 'static>(
    tasks: &mut JoinSet<T>,
    deadline: Option<Deadline>,
    run: &mut AsyncRun,
) -> Result<(), Deadline> {
    let mut deadline_timer = DeadlineTimer::new(deadline);
    poll_fn(|cx| {
        deadline_timer.poll(run.context.outcome, cx, |cx| {
            while let Some(result) = ready!(tasks.poll_join_next(cx)) {
                release_result(result, tasks.len(), run.synchronous().run);
            }
            Poll::Ready(())
        })
    })
    .await
}

fn release_result<T: Release>(result: Result<T, JoinError>, index: usize, run: &mut Run) {
    run.step(Some(Segment::Index(index)), |context| task_result(result).__release(context));
}

/// Returns the two parts of a timeout message, such as "1 of 8 tasks" and "was aborted".
pub(super) fn describe_tasks(stuck: usize, total: usize, action: &str) -> (String, String) {
    let (plural, verb) =
        (if total == 1 { "" } else { "s" }, if stuck == 1 { "was" } else { "were" });
    (format!("{stuck} of {total} task{plural}"), format!("{verb} {action}"))
}

/// Aborts a task and waits until it has stopped. If it had already finished, its result is returned
/// so that it can be released. A task from `spawn_blocking` cannot be aborted once it has started,
/// so this waits for it to finish.
///
/// # Errors
///
/// Fails if the task panicked, is the current one, or has already been awaited. As a release
/// function, it also fails if the task has not stopped by the deadline.
///
/// # Cancel safety
///
/// The task is aborted by the call itself, even if the future is never polled. Dropping the future
/// only stops waiting for it, and drops any result.
///
/// # Examples
///
/// Use `.map(drop)` to discard a result that is plain data. On a writer it would lose the last flush.
///
/// ```
/// use dispose_core::{prelude::*, release};
///
/// #[derive(AsyncDisposable)]
/// struct Counter {
///     #[owned(async, with = async |task| release::tokio::abort(task).await.map(drop))]
///     task: Slot<tokio::task::JoinHandle<u64>>,
/// }
///
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// let mut counter = Counter { task: tokio::spawn(std::future::pending()).into() };
/// assert!(counter.dispose_async().await.is_ok());
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn abort<T>(handle: JoinHandle<T>) -> impl Future<Output = Result<Option<T>, DisposeError>> {
    abort_other(&handle);
    wait(handle)
}

/// Awaits a task and drops its result, even if that is an `Err`. To keep such an error, use
/// [`try_join`].
///
/// # Errors
///
/// Fails if the task panicked, is the current one, or has already been awaited. As a release
/// function, it also fails if the task has not stopped by the deadline.
///
/// # Cancel safety
///
/// Dropping the future aborts the task, even if the future was never polled.
///
/// # Examples
///
/// ```
/// use dispose_core::release;
///
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// let task = tokio::spawn(async { "seven".parse::<u8>() });
/// assert!(release::tokio::join(task).await.is_ok());
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn join<T>(handle: JoinHandle<T>) -> impl Future<Output = Result<(), DisposeError>> {
    let joined = wait(handle);
    async { joined.await.map(drop) }
}

/// Awaits a task that returns a `Result`, and drops its value or returns its error.
///
/// # Errors
///
/// Fails if the task returned an error, or in the same cases as [`join`].
///
/// # Cancel safety
///
/// Dropping the future aborts the task, even if the future was never polled.
///
/// # Examples
///
/// ```
/// use dispose_core::release;
///
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// let task = tokio::spawn(async { "seven".parse::<u8>() });
/// let error = release::tokio::try_join(task).await.unwrap_err();
/// assert_eq!(error.to_string(), "invalid digit found in string");
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn try_join<T, E: Into<Box<dyn Error + Send + Sync>>>(
    handle: JoinHandle<Result<T, E>>,
) -> impl Future<Output = Result<(), DisposeError>> {
    let joined = wait(handle);
    async { joined.await?.transpose().map(drop).map_err(DisposeError::new) }
}
