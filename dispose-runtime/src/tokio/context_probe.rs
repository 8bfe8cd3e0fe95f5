//! A workaround: finds out where a `Runtime` is being released, which tokio 1.45 does not say.
//!
//! Both probes rest on behaviour that tokio does not promise. If they stop working, the release
//! waits on a helper thread where it should not wait at all, but it never panics.
//! `tests/it/workarounds.rs` pins the assumptions.

use core::future::pending;
use core::pin::pin;
use core::task::{Context, Waker};

use tokio::runtime::{Handle, Runtime};
use tokio::task::coop;

/// Returns whether tokio is polling a future on this thread. This costs the task one yield.
///
/// Assumes that the cooperative budget is limited only during a poll, and to fewer than 1024 units.
pub(super) fn in_async_code() -> bool {
    const MORE_THAN_A_BUDGET: usize = 1024;
    let mut context = Context::from_waker(Waker::noop());
    (0..MORE_THAN_A_BUDGET).any(|_| pin!(coop::consume_budget()).poll(&mut context).is_pending())
}

/// Returns whether `current` is a handle to `runtime`, which must be about to shut down.
///
/// This spawns idle tasks on `runtime`. If `current` ever has fewer tasks than were spawned, it is
/// a different runtime. Assumes that `num_alive_tasks` counts a task as soon as `spawn` returns.
/// `Handle::id` can replace this once the minimum version of tokio is 1.49.
pub(super) fn is_same_runtime(runtime: &Runtime, current: &Handle) -> bool {
    let metrics = current.metrics();
    (1..2 * metrics.num_alive_tasks() + 64).all(|spawned| {
        runtime.spawn(pending::<()>());
        metrics.num_alive_tasks() >= spawned
    })
}
