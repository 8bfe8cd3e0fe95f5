//! Tokio's runtime, whose drop waits, and panics where tokio forbids waiting.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;

use tokio::runtime::{Handle, Runtime};
use tokio::task;

use super::context_probe::{in_async_code, is_same_runtime};
use crate::engine::deadline::{self, Deadline, STOP_GRACE};
use crate::engine::traits::Release;
use crate::failure::error::DisposeError;
use crate::failure::unwind;

/// Shuts it down and waits for its blocking tasks, also in `spawn_blocking`, in `block_in_place`
/// and under an `enter` guard. They are left to finish in the background in two places: in async
/// code, where tokio forbids the wait, and in one of those very tasks, which would wait for itself.
/// At a limit they are left to run too, which is an error.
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

/// There the drop cannot be refused, as it would be in async code that has no budget, and
/// it can be left to go on.
fn drop_on_another_thread(
    runtime: Runtime,
    deadline: Option<Deadline>,
) -> Result<(), DisposeError> {
    let (runtime_tx, runtime_rx) = mpsc::channel::<Runtime>();
    let (done_tx, done_rx) = mpsc::channel::<()>();
    match thread::Builder::new().spawn(move || drop((runtime_rx.recv(), done_tx))) {
        Ok(thread) => {
            drop(runtime_tx.send(runtime));
            // Even an idle runtime takes a moment, and must not count as late.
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
