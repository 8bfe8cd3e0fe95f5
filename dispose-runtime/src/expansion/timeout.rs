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

#[doc(hidden)]
pub fn needs_clock(_: impl HasClock) {}

#[doc(hidden)]
pub fn needs_timer(_: impl HasTimer) {}

/// The owner's deadline, while a field has a timeout of its own.
#[derive(Debug)]
pub struct SavedDeadline {
    /// The deadline of an async run.
    deadline: Option<Deadline>,
    /// The step that a synchronous run was in.
    step: Option<CurrentStep>,
    has_deadline: bool,
    is_last_step: bool,
}

impl Run {
    /// Gives the next step its own timeout. If `skip` is true, the field has nothing to release,
    /// and `timeout` is not evaluated, because what it reads may be gone.
    pub fn set_timeout(
        &mut self,
        name: Name,
        skip: bool,
        timeout: impl FnOnce() -> Duration,
    ) -> SavedDeadline {
        let (mut saved, timeout) = self.evaluate_timeout(name, skip, timeout);
        let deadline = timeout.map(|timeout| Deadline::new(timeout, deadline::current()));
        saved.step = deadline.map(|deadline| CurrentStep::enter_sync(Some(deadline)));
        saved
    }

    /// Undoes `set_timeout`, after the field's step.
    pub fn restore_deadline(&mut self, saved: SavedDeadline) {
        if let Some(step) = saved.step {
            step.enter();
        }
        (self.context.has_deadline, self.is_last_step) = (saved.has_deadline, saved.is_last_step);
    }

    fn evaluate_timeout(
        &mut self,
        name: Name,
        skip: bool,
        evaluate: impl FnOnce() -> Duration,
    ) -> (SavedDeadline, Option<Duration>) {
        let (has_deadline, is_last_step) = (self.context.has_deadline, self.is_last_step);
        let mut timeout = None;
        self.field_step(name, |_| {
            timeout = (!skip).then(evaluate);
            Failures::NONE
        });
        if timeout.is_some() {
            (self.context.has_deadline, self.is_last_step) = (true, true);
        }
        (SavedDeadline { deadline: None, step: None, has_deadline, is_last_step }, timeout)
    }
}

impl AsyncRun {
    /// As `Run::set_timeout`.
    pub fn set_timeout(
        &mut self,
        name: Name,
        skip: bool,
        timeout: impl FnOnce() -> Duration,
    ) -> SavedDeadline {
        let (mut saved, timeout) = self.evaluate_timeout(name, skip, timeout);
        saved.deadline = self.deadline;
        self.deadline = timeout.map(|it| Deadline::new(it, self.deadline)).or(self.deadline);
        saved
    }

    /// As `Run::restore_deadline`.
    pub fn restore_deadline(&mut self, saved: SavedDeadline) {
        self.deadline = saved.deadline;
        Run::restore_deadline(self, saved);
    }
}
