//! Replaces `deadline.rs` without `std`. There is no clock, so there is never a deadline.

use core::convert::Infallible;
use core::time::Duration;

use super::context::ReleaseContext;
use crate::failure::failures::Failures;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Deadline(Infallible);

impl Deadline {
    pub(crate) fn new(_: Duration, _: Option<Self>) -> Self {
        unreachable!("a `timeout` does not compile without `std`")
    }

    pub(crate) fn overall(timeout: Duration, outer: Option<Self>) -> Self {
        Self::new(timeout, outer)
    }

    pub(crate) fn share(self, _: bool) -> Self {
        match self.0 {}
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct CurrentStep;

impl CurrentStep {
    pub(crate) fn enter(self) {}

    pub(crate) fn enter_sync(_: Option<Deadline>) -> Self {
        Self
    }

    pub(crate) fn enter_share(_: bool) -> Self {
        Self
    }
}

pub(crate) fn current() -> Option<Deadline> {
    None
}

pub(crate) use current as polled;

pub(crate) fn handles_deadline_at(_: Deadline) {}

pub(crate) fn within(
    _: Duration,
    context: ReleaseContext,
    release: impl FnOnce(ReleaseContext) -> Failures,
) -> Failures {
    release(context)
}
