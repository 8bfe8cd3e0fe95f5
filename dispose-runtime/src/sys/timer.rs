//! A timer for any executor. Tokio's own panics on a runtime that has no time driver.
//!
//! One thread wakes every task. A [`Sleep`] reads the clock itself, so it completes even without
//! that thread. A forked child does not inherit the thread, and starts another. Wakers are user
//! code, so none is cloned, woken or dropped under a lock.

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use core::panic::AssertUnwindSafe;
use core::pin::Pin;
use core::ptr;
use core::sync::atomic::{AtomicPtr, Ordering};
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
    entry: Option<QueuedWaker>,
}

impl Future for Sleep {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let Some(end) = self.end else { return Poll::Pending };
        if Instant::now() >= end {
            return Poll::Ready(());
        }
        self.entry = Timer::get().add(end, cx.waker().clone());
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

#[derive(Debug, Default)]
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
    has_thread: bool,
    /// When the thread will next look at the queue, if it is waiting with a timeout.
    next_check: Option<Instant>,
}

impl Timer {
    /// Returns this process's timer. A lock here could be held at a fork, and never be released in
    /// the child.
    #[allow(unsafe_code)]
    fn get() -> &'static Self {
        static CURRENT: AtomicPtr<Timer> = AtomicPtr::new(ptr::null_mut());

        let pid = process::id();
        loop {
            let current = CURRENT.load(Ordering::Acquire);
            // SAFETY: the pointer is null, or comes from a box that is never freed.
            if let Some(timer) = unsafe { current.as_ref() }.filter(|timer| timer.pid == pid) {
                return timer;
            }
            let new = Box::into_raw(Box::new(Self { pid, ..Self::default() }));
            if CURRENT.compare_exchange(current, new, Ordering::Release, Ordering::Relaxed).is_err()
            {
                // SAFETY: another thread won the race, so this box was never shared.
                drop(unsafe { Box::from_raw(new) });
            }
        }
    }

    fn lock(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns `None` if the timer's thread could not be started.
    fn add(&'static self, end: Instant, waker: Waker) -> Option<QueuedWaker> {
        let mut queue = self.lock();
        if !queue.has_thread {
            thread::Builder::new().name("dispose-timer".into()).spawn(|| self.run()).ok()?;
            queue.has_thread = true;
        }
        queue.added += 1;
        let key = (end, queue.added);
        queue.wakers.insert(key, waker);
        if queue.next_check.is_none_or(|next_check| end < next_check) {
            queue.next_check = Some(end);
            self.changed.notify_one();
        }
        drop(queue);
        Some(QueuedWaker { timer: self, key })
    }

    fn run(&self) {
        let mut queue = self.lock();
        loop {
            let now = Instant::now();
            if let Some(due) = queue.wakers.first_entry().filter(|entry| entry.key().0 <= now) {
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
struct QueuedWaker {
    timer: &'static Timer,
    key: Key,
}

impl Drop for QueuedWaker {
    fn drop(&mut self) {
        // The parent's queue may have been locked at the time of a fork.
        if self.timer.pid == process::id() {
            let waker = self.timer.lock().wakers.remove(&self.key);
            drop(waker);
        }
    }
}
