//! Who releases a shared value, and who is told. The loom models compile this very file.
//!
//! Leases never come here until the last one ends. If a closer is asleep by then, it is woken to
//! release the value on its own thread; otherwise that last lease does it.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::task::{Poll, Waker};
use std::sync::PoisonError;
use std::time::Instant;

use super::cell::{Cell, Drained, Host};
use super::sync::{Condvar, Mutex, MutexGuard};

/// The way a `T` ends. It must not panic: a panic is one of its outcomes.
pub(super) trait End<T> {
    /// How it went. The default is success.
    type Outcome: Default;

    fn end(self, value: T) -> Self::Outcome;
    /// What to keep for a later caller, who may be on another thread: nothing after success.
    fn defer(outcome: Self::Outcome) -> Option<Self::Outcome>;
}

pub(super) struct Gate<T, E: End<T>> {
    pub(super) cell: Cell<T>,
    state: Mutex<State<T, E>>,
    changed: Condvar,
}

struct State<T, E: End<T>> {
    /// Taken by whoever releases or detaches.
    ending: Option<E>,
    /// Boxed and made only on need, to keep an idle handle small.
    rare: Option<Box<Rare<T, E::Outcome>>>,
    sleepers: u32,
    /// Whether the closer who began it is waiting to take the value.
    detaching: bool,
    /// Whether the release has ended.
    done: bool,
}

struct Rare<T, O> {
    /// The value, on its way from the last lease to a sleeping closer.
    handed: Option<T>,
    deferred: O,
    wakers: Vec<Waker>,
}

impl<T, E: End<T>> State<T, E> {
    fn rare(&mut self) -> &mut Rare<T, E::Outcome> {
        let empty =
            || Box::new(Rare { handed: None, deferred: Default::default(), wakers: Vec::new() });
        self.rare.get_or_insert_with(empty)
    }

    fn take_handed(&mut self) -> Option<T> {
        self.rare.as_mut()?.handed.take()
    }

    fn take_deferred(&mut self) -> E::Outcome {
        self.rare.as_mut().map(|rare| core::mem::take(&mut rare.deferred)).unwrap_or_default()
    }
}

type Guard<'a, T, E> = MutexGuard<'a, State<T, E>>;

impl<T, E: End<T>> Gate<T, E> {
    pub(super) fn new(value: T, ending: E) -> Self {
        let state =
            State { ending: Some(ending), rare: None, sleepers: 0, detaching: false, done: false };
        Self { cell: Cell::new(value), state: Mutex::new(state), changed: Condvar::new() }
    }

    /// Refuses new leases, and waits for the release. Past `deadline`, counts the leases instead.
    pub(super) fn close(
        &self,
        deadline: Option<Instant>,
        end: impl FnOnce(E, T) -> E::Outcome,
    ) -> Result<E::Outcome, usize> {
        let mut state = self.lock();
        let mut value = self.cell.begin_closing().flatten().and_then(Drained::take);
        loop {
            if !state.detaching {
                value = value.or_else(|| state.take_handed());
            }
            if let Some(value) = value {
                let outcome = Self::release(state, value, end);
                self.finish(None);
                return Ok(outcome);
            }
            if state.done {
                return Ok(state.take_deferred());
            }
            if deadline.is_some_and(|deadline| Instant::now() >= deadline) {
                return Err(self.cell.leases());
            }
            state = self.sleep(state, deadline);
        }
    }

    /// Refuses new leases, and leaves the release to the last of them.
    pub(super) fn revoke(&self) {
        if let Some(Some(drained)) = self.cell.begin_closing() {
            self.drained(drained);
        }
    }

    /// Like `close`, but takes the value and its ending, if this call is the one to begin closing.
    pub(super) fn detach(&self) -> Option<(T, Option<E>)> {
        let mut state = self.lock();
        let Some(drained) = self.cell.begin_closing() else {
            // Not a sleeper: the release and its failure are somebody else's.
            while !state.done {
                state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
            }
            return None;
        };
        state.detaching = true;
        let mut value = drained.and_then(Drained::take);
        while value.is_none() {
            state = self.sleep(state, None);
            value = state.take_handed();
        }
        let ending = state.ending.take();
        drop(state);
        self.finish(None);
        value.map(|value| (value, ending))
    }

    /// Waits for the release without blocking. Closing must have begun.
    pub(super) fn poll_closed(&self, waker: &Waker) -> Poll<E::Outcome> {
        let mut state = self.lock();
        if state.done {
            return Poll::Ready(state.take_deferred());
        }
        let wakers = &mut state.rare().wakers;
        if !wakers.iter().any(|known| known.will_wake(waker)) {
            wakers.push(waker.clone());
        }
        Poll::Pending
    }

    /// Closes at once: with `&mut self`, any lease that is still counted has been forgotten.
    pub(super) fn close_exclusively(&mut self, end: impl FnOnce(E, T) -> E::Outcome) -> E::Outcome {
        let value = self.cell.take_exclusively();
        let mut state = self.lock();
        let Some(value) = value else { return state.take_deferred() };
        let outcome = Self::release(state, value, end);
        self.finish(None);
        outcome
    }

    /// Runs the ending with the lock given up.
    fn release(
        mut state: Guard<'_, T, E>,
        value: T,
        end: impl FnOnce(E, T) -> E::Outcome,
    ) -> E::Outcome {
        let ending = state.ending.take();
        drop(state);
        ending.map(|ending| end(ending, value)).unwrap_or_default()
    }

    /// Tells everyone who is waiting that the release has ended.
    fn finish(&self, deferred: Option<E::Outcome>) {
        let mut state = self.lock();
        state.done = true;
        if let Some(outcome) = deferred {
            state.rare().deferred = outcome;
        }
        let wakers = state.rare.as_mut().map(|rare| core::mem::take(&mut rare.wakers));
        drop(state);
        self.changed.notify_all();
        wakers.into_iter().flatten().for_each(Waker::wake);
    }

    fn sleep<'a>(&self, mut state: Guard<'a, T, E>, deadline: Option<Instant>) -> Guard<'a, T, E> {
        state.sleepers += 1;
        let mut state = match deadline {
            None => self.changed.wait(state).unwrap_or_else(PoisonError::into_inner),
            Some(deadline) => {
                let left = deadline.saturating_duration_since(Instant::now());
                self.changed.wait_timeout(state, left).unwrap_or_else(PoisonError::into_inner).0
            }
        };
        state.sleepers -= 1;
        state
    }

    fn lock(&self) -> Guard<'_, T, E> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T, E: End<T>> Host for Gate<T, E> {
    type Value = T;

    #[inline]
    fn cell(&self) -> &Cell<T> {
        &self.cell
    }

    #[cold]
    fn drained(&self, drained: Drained<'_, T>) {
        let Some(value) = drained.take() else { return };
        let mut state = self.lock();
        if state.sleepers > 0 {
            state.rare().handed = Some(value);
            drop(state);
            return self.changed.notify_all();
        }
        self.finish(E::defer(Self::release(state, value, E::end)));
    }
}
