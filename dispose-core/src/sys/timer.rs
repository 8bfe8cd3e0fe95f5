//! A timer for any executor. Tokio's own panics on a runtime that has no time driver.

use core::time::Duration;

/// Ends once `time` has passed, in real time. `Duration::MAX` is as good as never.
pub(crate) fn sleep(time: Duration) -> impl Future<Output = ()> + Send + Unpin {
    futures_timer::Delay::new(time)
}
