//! A timer for any executor. Tokio's own panics on a runtime that has no time driver.

use core::time::Duration;

pub(crate) use futures_timer::Delay as Sleep;

/// Completes after `time` of real time. `Duration::MAX` never completes.
pub(crate) fn sleep(time: Duration) -> Sleep {
    Sleep::new(time)
}
