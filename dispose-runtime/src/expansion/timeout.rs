//! `#[owned(timeout = ..)]` on a field.

use core::time::Duration;

use crate::engine::async_run::AsyncRun;
use crate::engine::deadline::{self, CurrentStep, Deadline};
use crate::engine::deadline_timer::HasTimer;
use crate::engine::run::Run;
use crate::failure::failures::Failures;
use crate::failure::path::Name;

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

/// What held for the owner, while a field has its own limit.
#[derive(Debug)]
pub struct Around {
    /// The limit of an awaited run, or the step that a plain one was in.
    limit: Option<Deadline>,
    running: Option<CurrentStep>,
    has_deadline: bool,
    is_last_step: bool,
}

impl Run {
    /// Gives the next step its own limit, unless it is `idle`: then what `time` reads may be gone.
    pub fn limit(&mut self, name: Name, idle: bool, time: impl FnOnce() -> Duration) -> Around {
        let (has_deadline, is_last_step) = (self.context.has_deadline, self.is_last_step);
        let own = self
            .read_timeout(name, idle, time)
            .map(|time| Deadline::new(time, deadline::current()));
        let running = own.map(|own| CurrentStep::enter_sync(Some(own)));
        Around { limit: None, running, has_deadline, is_last_step }
    }

    pub fn restore(&mut self, around: Around) {
        if let Some(outer) = around.running {
            outer.enter();
        }
        (self.context.has_deadline, self.is_last_step) = (around.has_deadline, around.is_last_step);
    }

    fn read_timeout(
        &mut self,
        name: Name,
        idle: bool,
        time: impl FnOnce() -> Duration,
    ) -> Option<Duration> {
        let mut own = None;
        self.once(name, |_| {
            own = (!idle).then(time);
            Failures::NONE
        });
        if own.is_some() {
            (self.context.has_deadline, self.is_last_step) = (true, true);
        }
        own
    }
}

impl AsyncRun {
    /// As for a plain run.
    pub fn limit(&mut self, name: Name, idle: bool, time: impl FnOnce() -> Duration) -> Around {
        let around = Around {
            limit: self.limit,
            running: None,
            has_deadline: self.context.has_deadline,
            is_last_step: self.is_last_step,
        };
        let own = self.read_timeout(name, idle, time).map(|time| Deadline::new(time, self.limit));
        self.limit = own.or(self.limit);
        around
    }

    /// Comes after the field's step.
    pub fn restore(&mut self, around: Around) {
        (self.limit, self.context.has_deadline, self.is_last_step) =
            (around.limit, around.has_deadline, around.is_last_step);
    }
}
