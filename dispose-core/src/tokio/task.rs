//! Tokio's tasks.

use alloc::format;

use tokio::task::{JoinError, JoinHandle, JoinSet};

use crate::asynchronous::run::{AsyncRun, abandoned, mark_abandoned};
use crate::asynchronous::traits::settled_dispose_async;
use crate::path::Segment;
use crate::private::checks::kinds::Joins;
use crate::{AsyncDisposable, AsyncRelease, DisposeError, Release, unwind};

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
pub(crate) fn abort<T>(task: &JoinHandle<T>) {
    if !is_current(task) {
        task.abort();
    }
}

/// Waits for a task. If the future is dropped, even unpolled, the task is aborted.
pub(crate) fn join<T>(
    task: JoinHandle<T>,
) -> impl Future<Output = Result<Option<T>, DisposeError>> {
    struct AbortOnDrop<T>(JoinHandle<T>);

    impl<T> Drop for AbortOnDrop<T> {
        fn drop(&mut self) {
            abort(&self.0);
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
        let joined = join(self);
        async { joined.await.release() }
    }

    fn abandon(self) {
        abort(&self);
    }

    // The loop releases the result, so that it learns how the work ended.
    fn __release_async(self, run: &mut AsyncRun) -> impl Future<Output = ()> + Send {
        let future = run.start(None, self, abandoned, join);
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
            let next = if run.waits() { self.join_next().await } else { self.try_join_next() };
            let Some(result) = next else { break };
            run.step(Some(Segment::Index(self.len())), |mode| joined(result).__release(mode));
        }
        if !self.is_empty() {
            run.record(None, mark_abandoned(|| *self = Self::new()));
        }
    }
}

impl<T> Joins for JoinHandle<T> {}
impl<T> Joins for JoinSet<T> {}
