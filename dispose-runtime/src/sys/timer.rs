//! A timer for any executor. Tokio's own panics on a runtime that has no time driver.
//!
//! One thread wakes every task. A [`Sleep`] reads the clock itself, so it completes even without
//! that thread. A forked child does not inherit the thread, and starts another. Wakers are user
//! code, so none is cloned, woken or dropped under a lock.

use alloc::collections::BTreeMap;
use alloc::sync::Arc;
use core::panic::AssertUnwindSafe;
use core::pin::Pin;
use core::task::{Context, Poll, Waker};
use core::time::Duration;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;
use std::{panic, process, thread};

/// Completes after `time` of real time. `Duration::MAX` never completes.
pub(crate) fn sleep(time: Duration) -> Sleep {
    Sleep { end: Instant::now().checked_add(time), entry: None }
}

#[derive(Debug)]
pub(crate) struct Sleep {
    end: Option<Instant>,
    entry: Option<Entry>,
}

impl Future for Sleep {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let Some(end) = self.end else { return Poll::Pending };
        if Instant::now() >= end {
            return Poll::Ready(());
        }
        self.entry = Timer::get().map(|timer| timer.add(end, cx.waker().clone()));
        if self.entry.is_none() {
            // No thread can be started, so the task has to keep checking the clock.
            thread::yield_now();
            cx.waker().wake_by_ref();
        }
        Poll::Pending
    }
}

/// The time to wake a task, and a number that tells equal times apart.
type Key = (Instant, u64);

#[derive(Debug)]
struct Timer {
    /// The process in which the thread runs.
    pid: u32,
    queue: Mutex<Queue>,
    changed: Condvar,
}

#[derive(Debug, Default)]
struct Queue {
    wakers: BTreeMap<Key, Waker>,
    added: u64,
    /// When the thread will next look at the queue, if it is waiting with a timeout.
    next_check: Option<Instant>,
}

impl Timer {
    /// Returns this process's timer, or `None` if its thread could not be started.
    fn get() -> Option<Arc<Self>> {
        static CURRENT: Mutex<Option<Arc<Timer>>> = Mutex::new(None);

        let pid = process::id();
        let mut current = CURRENT.lock().unwrap_or_else(PoisonError::into_inner);
        if current.as_ref().is_none_or(|timer| timer.pid != pid) {
            let timer = Arc::new(Self { pid, queue: Mutex::default(), changed: Condvar::new() });
            let for_thread = Arc::clone(&timer);
            let builder = thread::Builder::new().name("dispose-timer".into());
            builder.spawn(move || for_thread.run()).ok()?;
            *current = Some(timer);
        }
        current.clone()
    }

    fn lock(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn add(self: Arc<Self>, end: Instant, waker: Waker) -> Entry {
        let mut queue = self.lock();
        queue.added += 1;
        let key = (end, queue.added);
        queue.wakers.insert(key, waker);
        if queue.next_check.is_none_or(|next_check| end < next_check) {
            queue.next_check = Some(end);
            self.changed.notify_one();
        }
        drop(queue);
        Entry { timer: self, key }
    }

    fn run(&self) {
        let mut queue = self.lock();
        loop {
            let now = Instant::now();
            if let Some(due) = queue.wakers.first_entry().filter(|it| it.key().0 <= now) {
                let waker = due.remove();
                drop(queue);
                // The panic of one waker must not stop the timeouts of other tasks.
                drop(panic::catch_unwind(AssertUnwindSafe(|| waker.wake())));
                queue = self.lock();
                continue;
            }
            queue.next_check = queue.wakers.keys().next().map(|key| key.0);
            let time = queue.next_check.map_or(Duration::MAX, |next_check| next_check - now);
            queue =
                self.changed.wait_timeout(queue, time).unwrap_or_else(PoisonError::into_inner).0;
        }
    }
}

/// Keeps a waker in the queue until it is dropped.
#[derive(Debug)]
struct Entry {
    timer: Arc<Timer>,
    key: Key,
}

impl Drop for Entry {
    fn drop(&mut self) {
        // The parent's queue may have been locked at the time of a fork.
        if self.timer.pid == process::id() {
            let waker = self.timer.lock().wakers.remove(&self.key);
            drop(waker);
        }
    }
}
