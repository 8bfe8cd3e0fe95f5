//! Tokio's runtime. Dropping one blocks, and panics in async code, where blocking is forbidden.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;

use tokio::runtime::{Handle, Runtime};
use tokio::task;

use super::context_probe::{in_async_code, is_same_runtime};
use crate::engine::deadline::{self, Deadline, STOP_GRACE};
use crate::engine::traits::Release;
use crate::failure::error::DisposeError;
use crate::failure::unwind;

/// Shuts it down and waits for its blocking tasks. This also works in `spawn_blocking`, in
/// `block_in_place` and under an `enter` guard.
///
/// It does not wait in async code, where tokio forbids that, or in one of the runtime's own
/// blocking tasks, which would wait for itself. The tasks then finish in the background. They also
/// do so after a timeout, which is an error.
impl Release for Runtime {
    fn release(self) -> Result<(), DisposeError> {
        let (current, deadline) = (Handle::try_current().ok(), deadline::current());
        let is_own_task = |current| task::try_id().is_some() && is_same_runtime(&self, current);
        // On WebAssembly there are no blocking tasks to wait for, and no thread to wait on.
        if cfg!(target_family = "wasm")
            || current.as_ref().is_some_and(|current| in_async_code() || is_own_task(current))
        {
            self.shutdown_background();
        } else if current.is_some() || deadline.is_some() {
            return drop_on_another_thread(self, deadline);
        }
        Ok(())
    }
}

/// Drops the runtime on a new thread. Tokio never panics there, as it would in async code that
/// `in_async_code` cannot detect, and the thread can be detached at the deadline.
fn drop_on_another_thread(
    runtime: Runtime,
    deadline: Option<Deadline>,
) -> Result<(), DisposeError> {
    let (runtime_tx, runtime_rx) = mpsc::channel::<Runtime>();
    let (done_tx, done_rx) = mpsc::channel::<()>();
    match thread::Builder::new().spawn(move || drop((runtime_rx.recv(), done_tx))) {
        Ok(thread) => {
            drop(runtime_tx.send(runtime));
            // Even an idle runtime takes a moment to shut down, and that must not count as a
            // timeout.
            if let Some(deadline) = deadline
                && done_rx.recv_timeout(deadline.remaining().max(STOP_GRACE))
                    == Err(RecvTimeoutError::Timeout)
            {
                return Err(deadline
                    .timed_out("the runtime's blocking tasks", "were left running")
                    .into());
            }
            thread.join().unwrap_or_else(|payload| unwind::resume(payload));
            Ok(())
        }
        Err(error) => {
            runtime.shutdown_background();
            Err(error.into())
        }
    }
}
