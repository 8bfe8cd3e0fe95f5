//! `#[owned(timeout = ..)]` on a field.

use core::time::Duration;

use crate::failure::faults::Faults;
use crate::failure::path::Name;
use crate::pass::alarm::HasTimer;
use crate::pass::awaited::AsyncRun;
use crate::pass::limit::{self, Limit};
use crate::pass::plain::Run;

#[diagnostic::on_unimplemented(
    message = "`timeout` needs the feature `std` of dispose-core",
    label = "without it there is no clock"
)]
pub trait HasClock {}

#[cfg(feature = "std")]
impl<T> HasClock for T {}

#[inline]
#[doc(hidden)]
pub fn needs_clock(_: impl HasClock) {}

#[inline]
#[doc(hidden)]
pub fn needs_timer(_: impl HasTimer) {}

/// The owner's limit, while a field has its own.
#[derive(Debug)]
pub struct Around(Option<Limit>, bool);

impl Run {
    /// Gives the next step its own limit, unless it is `idle`: then what `time` reads may be gone.
    pub fn limit(&mut self, name: Name, idle: bool, time: impl FnOnce() -> Duration) -> Around {
        self.limit_under(self.limit.or_else(limit::current), name, idle, time)
    }

    fn limit_under(
        &mut self,
        outer: Option<Limit>,
        name: Name,
        idle: bool,
        time: impl FnOnce() -> Duration,
    ) -> Around {
        let (around, mut own) = (Around(self.limit, self.at_last), None);
        self.once(name, |_| {
            own = (!idle).then(time);
            Faults::NONE
        });
        if let Some(limit) = own.map(|time| Limit::new(time, outer)) {
            self.set_limit(Some(limit));
            self.at_last = true;
        }
        around
    }

    pub fn restore(&mut self, around: Around) {
        self.set_limit(around.0);
        self.at_last = around.1;
    }
}

impl AsyncRun {
    /// As for a plain run. This one has taken over the limit around it already, if it is to.
    pub fn limit(&mut self, name: Name, idle: bool, time: impl FnOnce() -> Duration) -> Around {
        let outer = self.limit;
        self.limit_under(outer, name, idle, time)
    }
}
