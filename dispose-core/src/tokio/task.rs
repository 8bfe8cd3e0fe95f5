//! Tokio's tasks.

use alloc::boxed::Box;
use alloc::format;
use core::error::Error;

use tokio::task::{JoinError, JoinHandle, JoinSet};

use crate::failure::error::DisposeError;
use crate::failure::path::Segment;
use crate::failure::unwind;
use crate::pass::async_traits::{AsyncDisposable, AsyncRelease, settled_dispose_async};
use crate::pass::awaited::{AsyncRun, abandoned, mark_abandoned};
use crate::pass::traits::Release;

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
        joined((&mut task.0).await)
    }
}

/// Awaits the task and releases its result. A panic in the task is an error; having been aborted
/// is not. Abandoning it, or cancelling its release, aborts the task. One from `spawn_blocking`
/// cannot be aborted once it has begun: it runs on, and its result is dropped.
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
/// you call `abort_all` first. Abandoning aborts them, but for blocking tasks that have begun.
impl<T: Release + Send + 'static> AsyncDisposable for JoinSet<T> {
    settled_dispose_async!();

    async fn __dispose_async(&mut self, run: &mut AsyncRun) {
        loop {
            let next = if run.waits { self.join_next().await } else { self.try_join_next() };
            let Some(result) = next else { break };
            run.step(Some(Segment::Index(self.len())), |terms| joined(result).__release(terms));
        }
        if !self.is_empty() {
            run.record(None, mark_abandoned(|| *self = Self::new()));
        }
    }
}

/// Aborts a task and waits until it has stopped. If it had ended already, its result is handed on
/// to be released; for one that is not [`Release`], add `.map(drop)`. A task from
/// `spawn_blocking` that has begun cannot be aborted, so this waits for its end.
///
/// # Errors
///
/// Fails if the task panicked, or is the current one.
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
