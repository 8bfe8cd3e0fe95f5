//! Releases for the types of tokio-util that a service uses to stop its tasks.

use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::task::describe_tasks;
use crate::engine::async_traits::AsyncRelease;
use crate::engine::deadline;
use crate::engine::deadline_timer::race;
use crate::engine::traits::Release;
use crate::failure::error::DisposeError;

/// Cancels the token, and with it every clone and child. Needs the feature `tokio-util`.
impl Release for CancellationToken {
    fn release(self) -> Result<(), DisposeError> {
        self.cancel();
        Ok(())
    }
}

/// Closes the tracker and waits for its tasks. A tracker cannot abort them, so on timeout they keep
/// running and the error counts them. Abandoning only closes it. Needs the feature `tokio-util`.
impl AsyncRelease for TaskTracker {
    async fn release_async(self) -> Result<(), DisposeError> {
        self.close();
        let total = self.len();
        match (race(deadline::polled(), self.wait()).await, self.len()) {
            (Err(limit), stuck @ 1..) => {
                let (which, action) = describe_tasks(stuck, total.max(stuck), "left running");
                Err(limit.timed_out(which, &action).into())
            }
            _ => Ok(()),
        }
    }

    fn abandon(self) {
        self.close();
    }
}
