//! Decides which thread releases a shared value, and which caller gets the result. The loom models
//! compile this file too.
//!
//! A lease takes the lock only if it is the last one after closing, or is dropped by a panic. If a
//! thread is blocked in `close` when the last lease is dropped, it is woken to release the value.
//! Otherwise that lease releases it.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::mem;
use core::pin::Pin;
use core::task::{Context, Poll, Waker};
use std::sync::PoisonError;
use std::time::Instant;

use super::cell::{Drained, LeaseCell, Listener};
use super::sync::{Condvar, ErrnoGuard, Mutex, MutexGuard};

/// Releases a `T`. Implementations must not panic, and return a caught panic as a failure.
pub(super) trait Finalizer<T> {
    /// The result of the release. The default value means success.
    type Failures: Default;

    /// The outcome of the work, as far as one caller knows. Greater values are worse.
    type ReleaseContext: Copy + Ord;

    const SUCCEEDED: Self::ReleaseContext;
    const LEASE_PANICKED: Self::ReleaseContext;
    const CANCELLED: Self::ReleaseContext;

    /// Converts `context` for a release that runs later or on another thread.
    fn decided(context: Self::ReleaseContext) -> Self::ReleaseContext;
    fn release_value(self, value: T, context: Self::ReleaseContext) -> Self::Failures;
    /// Wakes a task that is waiting in `close_async`. A waker that panics must not prevent the
    /// others from being woken.
    fn wake(waker: Waker);
    /// Returns the failures to store for a later caller, which may be on another thread, or `None`
    /// after success.
    fn defer(failures: Self::Failures) -> Option<Self::Failures>;
    /// Returns the part of `failures` that every later caller must get too, which is a rollback.
    fn retain(failures: &mut Self::Failures) -> Option<Self::Failures>;
}

/// A value that is leased, and released once after the last lease.
pub(super) type Shared<T, E> = LeaseCell<T, Gate<T, E>>;

pub(super) struct Gate<T, E: Finalizer<T>> {
    state: Mutex<GateState<T, E>>,
    changed: Condvar,
}

struct GateState<T, E: Finalizer<T>> {
    stage: Stage<E>,
    /// Allocated on demand, to keep an idle handle small.
    slow: Option<Box<SlowState<T, E>>>,
}

/// With this layout, the enum is no larger than a boxed release function.
enum Stage<E> {
    Waiting(E),
    /// A caller has taken the release function, to release or detach the value.
    Taken {
        done: bool,
    },
}

/// State that is needed only if closing has to wait, or fails with no caller to return to.
struct SlowState<T, E: Finalizer<T>> {
    /// The number of blocked threads that can receive the value, and whether any others are waiting
    /// only for the release to finish.
    waiters: usize,
    observed: bool,
    /// Whether closing was started by `detach`, which must be the one to receive the value.
    detaching: bool,
    /// The worst outcome that any caller or lease has recorded.
    context: E::ReleaseContext,
    /// The value, while it passes from the last lease to a blocked thread.
    handoff: Option<T>,
    deferred: E::Failures,
    /// Whether a caller has been given the rollback through the handle itself, not through an `Arc`.
    rollback_returned: bool,
    wakers: Vec<Option<Waker>>,
    /// The indices in `wakers` that are free for reuse.
    vacant: Vec<usize>,
}

impl<T, E: Finalizer<T>> GateState<T, E> {
    fn slow(&mut self) -> &mut SlowState<T, E> {
        self.slow.get_or_insert_with(|| {
            Box::new(SlowState {
                waiters: 0,
                observed: false,
                detaching: false,
                context: E::SUCCEEDED,
                handoff: None,
                deferred: Default::default(),
                rollback_returned: false,
                wakers: Vec::new(),
                vacant: Vec::new(),
            })
        })
    }

    /// Records the caller's outcome, because another thread may be the one to run the release.
    fn record(&mut self, context: E::ReleaseContext) {
        let context = E::decided(context);
        if context > E::SUCCEEDED && !self.is_done() {
            let slow = self.slow();
            slow.context = slow.context.max(context);
        }
    }

    fn is_done(&self) -> bool {
        matches!(self.stage, Stage::Taken { done: true })
    }

    fn take_release_fn(&mut self) -> Option<E> {
        match mem::replace(&mut self.stage, Stage::Taken { done: false }) {
            Stage::Waiting(release_fn) => Some(release_fn),
            Stage::Taken { .. } => None,
        }
    }

    fn take_deferred(&mut self) -> E::Failures {
        let Some(slow) = &mut self.slow else { return Default::default() };
        let mut failures = mem::take(&mut slow.deferred);
        slow.deferred = E::retain(&mut failures).unwrap_or_default();
        failures
    }
}

type Guard<'a, T, E> = MutexGuard<'a, GateState<T, E>>;

/// Closing always starts under the lock, so that whoever holds the lock can count the leases.
impl<T, E: Finalizer<T>> Shared<T, E> {
    pub(super) fn with_value(value: T, release_fn: E) -> Self {
        let state = Mutex::new(GateState { stage: Stage::Waiting(release_fn), slow: None });
        Self::new(Some(value), Gate { state, changed: Condvar::new() })
    }

    /// Creates a cell whose value has already been released.
    pub(super) fn released() -> Self {
        let state = Mutex::new(GateState { stage: Stage::Taken { done: true }, slow: None });
        Self::new(None, Gate { state, changed: Condvar::new() })
    }

    /// Rejects new leases and waits for the release. If `deadline` passes first, returns the number
    /// of remaining leases as the error.
    pub(super) fn close(
        &self,
        deadline: Option<Instant>,
        context: E::ReleaseContext,
    ) -> Result<E::Failures, usize> {
        let timed_out = || deadline.is_some_and(|deadline| Instant::now() >= deadline);
        self.close_until(timed_out, deadline, context)
    }

    /// Closes if that is possible without waiting, and otherwise revokes. Never reads the clock.
    pub(super) fn try_close(&self, context: E::ReleaseContext) -> Option<E::Failures> {
        self.close_until(|| true, None, context).ok()
    }

    fn close_until(
        &self,
        timed_out: impl Fn() -> bool,
        deadline: Option<Instant>,
        context: E::ReleaseContext,
    ) -> Result<E::Failures, usize> {
        let gate = self.listener();
        let mut state = gate.lock();
        let mut value = self.begin_closing().flatten().and_then(Drained::take);
        loop {
            if let Some(value) = value {
                return Ok(gate.release_for_caller(state, value, context));
            }
            if state.is_done() {
                return Ok(state.take_deferred());
            }
            state.record(context);
            let slow = state.slow();
            value = slow.handoff.take_if(|_| !slow.detaching);
            if value.is_none() {
                if timed_out() {
                    return Err(self.leases());
                }
                state = gate.sleep(state, deadline);
            }
        }
    }

    /// Rejects new leases, and leaves the release to the last existing one.
    pub(super) fn revoke(&self, context: E::ReleaseContext) {
        let mut state = self.listener().lock();
        state.record(context);
        if let Some(value) = self.begin_closing().flatten().and_then(Drained::take) {
            self.listener().release_deferred(state, value);
        }
    }

    /// Like `close`, but returns the value and its release function. Returns `None` if closing had
    /// already started.
    pub(super) fn detach(&self) -> Option<(T, Option<E>)> {
        let gate = self.listener();
        let mut state = gate.lock();
        let Some(drained) = self.begin_closing() else {
            // Wait only as an observer: the release and its result belong to another caller.
            while !state.is_done() {
                state.slow().observed = true;
                state = gate.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
            }
            return None;
        };
        let mut value = drained.and_then(Drained::take);
        while value.is_none() {
            state.slow().detaching = true;
            state = gate.sleep(state, None);
            value = state.slow().handoff.take();
        }
        let release_fn = state.take_release_fn();
        drop(state);
        gate.finish(None);
        value.map(|value| (value, release_fn))
    }

    /// Returns a future that completes with the release. Closing must have started.
    pub(super) fn closed(&self) -> Closed<'_, T, E> {
        Closed { gate: self.listener(), index: None }
    }

    pub(super) fn rollback_returned(&self) -> bool {
        self.listener().lock().slow.as_ref().is_some_and(|slow| slow.rollback_returned)
    }

    pub(super) fn set_rollback_returned(&self) {
        self.listener().lock().slow().rollback_returned = true;
    }

    /// Closes without waiting. With `&mut self`, any lease that is still counted has been leaked.
    pub(super) fn close_exclusively(&mut self, context: E::ReleaseContext) -> E::Failures {
        let value = self.take_exclusively();
        let mut state = self.listener().lock();
        match value {
            Some(value) => self.listener().release_for_caller(state, value, context),
            None => state.take_deferred(),
        }
    }
}

impl<T, E: Finalizer<T>> Gate<T, E> {
    fn release_for_caller(
        &self,
        state: Guard<'_, T, E>,
        value: T,
        context: E::ReleaseContext,
    ) -> E::Failures {
        let mut failures = Self::release(state, value, context);
        self.finish(E::retain(&mut failures));
        failures
    }

    fn release_deferred(&self, state: Guard<'_, T, E>, value: T) {
        self.finish(E::defer(Self::release(state, value, E::SUCCEEDED)));
    }

    /// Unlocks the state, and then runs the release function.
    fn release(mut state: Guard<'_, T, E>, value: T, context: E::ReleaseContext) -> E::Failures {
        let context = state.slow.as_ref().map_or(context, |slow| slow.context.max(context));
        let release_fn = state.take_release_fn();
        drop(state);
        release_fn.map(|release_fn| release_fn.release_value(value, context)).unwrap_or_default()
    }

    /// Notifies all waiting threads and tasks that the release has finished.
    fn finish(&self, deferred: Option<E::Failures>) {
        let mut state = self.lock();
        state.stage = Stage::Taken { done: true };
        if let Some(failures) = deferred {
            state.slow().deferred = failures;
        }
        let Some(slow) = &mut state.slow else { return };
        let (wakers, notify) = (mem::take(&mut slow.wakers), slow.waiters > 0 || slow.observed);
        drop(state);
        // `notify_all` makes a system call even if no thread is waiting.
        if notify {
            self.changed.notify_all();
        }
        wakers.into_iter().flatten().for_each(E::wake);
    }

    fn sleep<'a>(&self, mut state: Guard<'a, T, E>, deadline: Option<Instant>) -> Guard<'a, T, E> {
        state.slow().waiters += 1;
        let mut state = match deadline {
            None => self.changed.wait(state).unwrap_or_else(PoisonError::into_inner),
            Some(deadline) => {
                let left = deadline.saturating_duration_since(Instant::now());
                self.changed.wait_timeout(state, left).unwrap_or_else(PoisonError::into_inner).0
            }
        };
        state.slow().waiters -= 1;
        state
    }

    fn lock(&self) -> Guard<'_, T, E> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T, E: Finalizer<T>> Listener<T> for Gate<T, E> {
    #[cold]
    fn lease_failed(&self) {
        self.lock().record(E::LEASE_PANICKED);
    }

    #[cold]
    fn last_lease_ended(&self, value: T) {
        // The lease may have guarded a C call whose `errno` the caller has not read yet.
        let _errno = ErrnoGuard::new();
        let mut state = self.lock();
        let Some(slow) = state.slow.as_mut().filter(|slow| slow.waiters > 0) else {
            return self.release_deferred(state, value);
        };
        slow.handoff = Some(value);
        drop(state);
        self.changed.notify_all();
    }
}

/// A future that completes when the release has finished.
pub(super) struct Closed<'a, T, E: Finalizer<T>> {
    gate: &'a Gate<T, E>,
    /// The index of this future's waker in `wakers`.
    index: Option<usize>,
}

impl<T, E: Finalizer<T>> Future for Closed<'_, T, E> {
    type Output = E::Failures;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<E::Failures> {
        // Cloning or dropping a waker runs the executor's code, so this is declared before the lock
        // guard and dropped after it.
        let mut waker = Some(cx.waker().clone());
        let mut state = self.gate.lock();
        if state.is_done() {
            return Poll::Ready(state.take_deferred());
        }
        let SlowState { wakers, vacant, .. } = state.slow();
        let index = *self.index.get_or_insert_with(|| {
            vacant.pop().unwrap_or_else(|| {
                wakers.push(None);
                wakers.len() - 1
            })
        });
        mem::swap(&mut wakers[index], &mut waker);
        Poll::Pending
    }
}

impl<T, E: Finalizer<T>> Drop for Closed<'_, T, E> {
    fn drop(&mut self) {
        let Some(index) = self.index else { return };
        let mut state = self.gate.lock();
        if !state.is_done() {
            state.record(E::CANCELLED);
            state.slow().vacant.push(index);
            let waker = state.slow().wakers[index].take();
            drop(state);
            drop(waker);
        }
    }
}
