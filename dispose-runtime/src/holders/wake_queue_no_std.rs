//! The wake queue without `std`. There is no lock to protect a queue, so every wake-up polls all
//! lanes.

use alloc::collections::VecDeque;
use core::task::Waker;

pub(super) const MAX_POLLS: usize = usize::MAX;

#[derive(Default)]
pub(super) struct WakeQueue {
    lanes: usize,
}

impl WakeQueue {
    pub(super) fn collect(&mut self, _task: &Waker, ready: &mut VecDeque<usize>) {
        ready.extend(0..self.lanes);
    }

    pub(super) fn waker<'a>(&mut self, lane: usize, task: &'a Waker) -> &'a Waker {
        self.lanes = self.lanes.max(lane + 1);
        task
    }
}
