//! Tracks which of many futures have been woken, so that only those are polled.

use alloc::collections::VecDeque;
use alloc::sync::Arc;
use alloc::task::Wake;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicBool, Ordering};
use core::task::Waker;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The number of woken futures to poll before yielding. An executor may deny I/O to a task that has
/// run for too long, and polling all of them each time would then take quadratic time.
pub(super) const MAX_POLLS: usize = 256;

#[derive(Default)]
pub(super) struct WakeQueue {
    shared: Arc<Shared>,
    lanes: Vec<(Arc<LaneWaker>, Waker)>,
}

/// The lanes that were woken, and the task to wake when the first is added.
#[derive(Default)]
struct Shared(Mutex<(Vec<usize>, Option<Waker>)>);

struct LaneWaker {
    lane: usize,
    queued: AtomicBool,
    shared: Arc<Shared>,
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, (Vec<usize>, Option<Waker>)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl WakeQueue {
    /// Moves the woken lanes to `ready`, and registers `task` for the next wake-up.
    pub(super) fn collect(&mut self, task: &Waker, ready: &mut VecDeque<usize>) {
        // The waker is cloned and dropped outside the lock, because both run the executor's code.
        let mut task = Some(task.clone());
        let mut shared = self.shared.lock();
        ready.extend(shared.0.drain(..));
        core::mem::swap(&mut shared.1, &mut task);
    }

    /// Returns the waker for one poll of `lane`. Lanes must first be used in increasing order.
    #[inline]
    pub(super) fn waker(&mut self, lane: usize, _task: &Waker) -> &Waker {
        if let Some((waker, _)) = self.lanes.get(lane) {
            // Use a swap instead of a store, so that the poll sees everything that preceded the
            // wake.
            waker.queued.swap(false, Ordering::AcqRel);
        } else {
            let (queued, shared) = (AtomicBool::new(false), Arc::clone(&self.shared));
            let waker = Arc::new(LaneWaker { lane, queued, shared });
            self.lanes.push((Arc::clone(&waker), waker.into()));
        }
        &self.lanes[lane].1
    }
}

impl Wake for LaneWaker {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if self.queued.swap(true, Ordering::AcqRel) {
            return;
        }
        let mut shared = self.shared.lock();
        shared.0.push(self.lane);
        let task = shared.1.take();
        drop(shared);
        if let Some(task) = task {
            task.wake();
        }
    }
}
