//! The rules for a shared value. It is released once, its errors go to one caller, and every caller
//! that asks for success learns of a rollback once.

use super::events::{self, Cause, Event, Outcome, Rollback, What};
use super::release::{Mode, Terms};
use super::{Model, State};
use crate::case::{Call, Closer, Observed, Returned};
use crate::shapes::Kind;

const ELSEWHERE: Outcome = Outcome::Unexplained(Cause::ReleasedElsewhere);

#[derive(Clone, Copy, PartialEq)]
pub enum Caller {
    /// The owner in the tree.
    Tree,
    /// Another owner, which has its own `Arc`, or `exit::release_all`.
    Clone,
    /// Whoever calls the methods of the handle itself.
    Handle,
}

#[derive(Default)]
pub struct HandleState {
    is_closed: bool,
    /// What the release left for the next caller.
    unclaimed: Vec<Event>,
    /// What the callers after that one get.
    rollbacks: Vec<Event>,
    /// The callers that have had the rollback.
    informed: Vec<Caller>,
}

/// The first rollback, which is an error, and the first that is not an `on_error`.
fn for_later_callers(events: &[Event]) -> Vec<Event> {
    let is_commit = |it: &Event| !matches!(it.what, What::RolledBack(Rollback::RanOnError, _));
    let mut rollbacks = events.iter().filter(|it| it.is_rollback()).cloned();
    let mut copies = Vec::from_iter(rollbacks.next());
    if !copies.iter().any(is_commit) {
        copies.extend(rollbacks.find(is_commit));
    }
    for (index, copy) in copies.iter_mut().enumerate() {
        if let What::RolledBack(_, cause) = &mut copy.what {
            *cause = (*cause).max(Some(Cause::ReleasedElsewhere)).filter(|_| index == 0);
        }
    }
    copies
}

impl Model {
    /// Releases the value, unless that has been done.
    fn release_value(&self, handle: &State, mut outcome: Outcome) {
        if handle.handle.borrow().is_closed {
            return;
        }
        // The other callers do not know that this one has failed.
        if outcome >= Outcome::ReleaseFailed && handle.kind == Kind::SharedHandle {
            outcome = ELSEWHERE;
        }
        if handle.poisoned.get() {
            outcome = outcome.max(Outcome::Unexplained(Cause::LeasePanicked));
        }
        let terms = Terms { outcome, mode: Mode::Sync, expired: false };
        let value = handle.children.take().pop();
        let unclaimed = value.map_or(Vec::new(), |it| self.run(&it.1, terms, 1).unwrap());
        let rollbacks = for_later_callers(&unclaimed);
        handle.handle.replace(HandleState {
            is_closed: true,
            unclaimed,
            rollbacks,
            informed: Vec::new(),
        });
    }

    /// Releases the value when no caller is waiting, so that a panic cannot be resumed.
    fn release_for_later(&self, handle: &State, outcome: Outcome) {
        self.release_value(handle, outcome);
        for event in &mut handle.handle.borrow_mut().unclaimed {
            if let What::Panicked(id) = event.what {
                event.what = What::PanickedEarlier(id);
            }
        }
    }

    pub(super) fn close(&self, caller: Caller, handle: &State, outcome: Outcome) -> Vec<Event> {
        self.release_value(handle, outcome);
        let mut state = handle.handle.borrow_mut();
        if state.informed.contains(&caller) {
            return Vec::new();
        }
        let mut events = std::mem::take(&mut state.unclaimed);
        if events.is_empty() {
            events.clone_from(&state.rollbacks);
        }
        state.informed.push(caller);
        events.retain_mut(|event| match &mut event.what {
            What::RolledBack(_, cause) => {
                cause.take_if(|_| outcome == Outcome::ReleaseFailed);
                outcome != Outcome::CallerFailed
            }
            _ => true,
        });
        events
    }

    pub(super) fn call_as(&self, caller: Caller, handle: &State, call: Call) -> Observed {
        events::deliver(self.close(caller, handle, self.outcome_of(call)), call, self.unwinding)
    }

    /// Releases each `AtExit` as after a failure, the newest first.
    pub(super) fn release_all(&self) -> Observed {
        let mut events = Vec::new();
        for at_exit in self.registered.take().iter().rev() {
            self.release_for_later(at_exit, ELSEWHERE);
            events.extend(self.close(Caller::Clone, at_exit, Outcome::CallerFailed));
        }
        events::deliver(events, Call::Dispose, false)
    }

    pub(super) fn revoke(&self, handle: &State) -> Observed {
        self.release_for_later(handle, Outcome::Success);
        Observed::default()
    }

    pub(super) fn while_leased(
        &self,
        handle: &State,
        closer: Closer,
        panics: bool,
    ) -> Option<Observed> {
        if handle.handle.borrow().is_closed {
            return None;
        }
        handle.poisoned.set(handle.poisoned.get() || panics);
        let timed_out = || events::deliver(vec![What::StillLeased.into()], Call::Dispose, false);
        let (outcome, observed) = match closer {
            Closer::Revoke => (Outcome::Success, Observed::default()),
            Closer::CloseTimeout => (Outcome::Success, timed_out()),
            Closer::DisposeWithin => (Outcome::ReleaseFailed, timed_out()),
            Closer::CancelledCloseAsync => (
                Outcome::Unexplained(Cause::Cancelled),
                Observed { returned: Returned::Cancelled, ..Observed::default() },
            ),
        };
        self.release_for_later(handle, outcome);
        if closer == Closer::DisposeWithin {
            handle.handle.borrow_mut().informed.push(Caller::Clone);
        }
        Some(observed)
    }
}
