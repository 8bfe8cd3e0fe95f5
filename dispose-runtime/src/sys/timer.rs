//! A timer for any executor. Tokio's own panics on a runtime that has no time driver.

use core::time::Duration;

pub(crate) use futures_timer::Delay as Sleep;

/// Ends once `time` has passed, in real time. `Duration::MAX` is as good as never.
pub(crate) fn sleep(time: Duration) -> Sleep {
    Sleep::new(time)
}
