//! The walk through a tree: which function each item gets, and in what order.
//!
//! The functions are async only so that `concurrent` can interleave them. A cancellation is an
//! early return, not a drop.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

use super::events::{Cause, Event, Outcome, Rollback, What};
use super::handle::Caller;
use super::{Flag, Model, State};
use crate::case::{Fault, Id, NEVER};
use crate::item::SUCCEEDED;
use crate::shapes::*;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Sync,
    Await,
    /// The `Drop` of an async owner.
    Abandon,
}

#[derive(Clone, Copy)]
pub struct Terms {
    pub outcome: Outcome,
    pub mode: Mode,
    /// Whether a deadline has passed.
    pub expired: bool,
}

/// The release of one node or field, so far.
pub struct Released {
    terms: Terms,
    pub events: Vec<Event>,
    /// Whether it has met an async owner that was disposed before, or whose disposal was cancelled.
    met_disposed: bool,
    met_cancelled: bool,
}

impl Released {
    fn new(terms: Terms) -> Self {
        Self { terms, events: Vec::new(), met_disposed: false, met_cancelled: false }
    }

    fn fail(&mut self, outcome: Outcome) {
        self.terms.outcome = self.terms.outcome.max(outcome);
    }

    /// Any failure rolls back what is released after it.
    fn record(&mut self, events: impl IntoIterator<Item = impl Into<Event>>) {
        for event in events {
            self.events.push(event.into());
            self.fail(Outcome::ReleaseFailed);
        }
    }

    fn learn_from(&mut self, part: &Self) {
        self.met_disposed |= part.met_disposed;
        self.met_cancelled |= part.met_cancelled;
        if part.met_cancelled {
            self.fail(Outcome::Unexplained(Cause::Cancelled));
        }
        if !part.events.is_empty() {
            self.fail(Outcome::ReleaseFailed);
        }
    }

    fn add(&mut self, segment: &str, part: Self) {
        self.learn_from(&part);
        self.events.extend(part.events.into_iter().map(|event| match segment {
            "" => event,
            _ => {
                Event { owner: String::new(), below: format!("{segment}{}", event.below), ..event }
            }
        }));
    }

    fn has_rollback(&self) -> bool {
        self.events.iter().any(Event::is_rollback)
    }
}

type Releasing<'a> = Pin<Box<dyn Future<Output = Released> + 'a>>;

impl Model {
    pub(super) fn release<'a>(&'a self, node: &'a State, terms: Terms) -> Releasing<'a> {
        Box::pin(async move {
            let mut released = Released::new(terms);
            if node.kind.is_handle() {
                released.record(self.close(Caller::Tree, node, terms.outcome));
            } else {
                self.owner(node, &mut released).await;
            }
            released
        })
    }

    async fn owner(&self, owner: &State, released: &mut Released) {
        let (kind, flag) = (owner.kind, owner.flag.get());
        let is_awaited = released.terms.mode == Mode::Await;
        // An owner without a flag takes any sign of an earlier disposal for a cancellation.
        let guesses = is_awaited && !kind.has_flag();
        let is_empty_slot = |field: &Field| field.is(SLOT) && owner.in_field(field).is_empty();
        if is_awaited {
            released.met_cancelled = kind.has_flag() && matches!(flag, Flag::Cancelled { .. });
            released.met_disposed = match kind.has_flag() {
                true => !matches!(flag, Flag::Live | Flag::Disarmed),
                false => kind.fields().iter().any(is_empty_slot),
            };
        }
        let check_for_cancellation = |released: &mut Released| {
            if released.met_cancelled || (guesses && released.met_disposed) {
                released.fail(Outcome::Unexplained(Cause::Cancelled));
            }
        };
        check_for_cancellation(released);

        if let Some([pre, _]) = kind.hooks().filter(|_| flag == Flag::Live) {
            let is_skipped = pre.ends_with("_async") && released.terms.mode == Mode::Abandon;
            owner.post_has_run.set(owner.settings.disarms && !is_skipped);
            self.hook(owner, pre, owner.settings.fault, released).await;
        }
        let is_locked = self.locked == Some(owner.id);
        if kind.is_stack() {
            let entries = owner.children.borrow().clone();
            self.one_by_one(owner, entries, released).await;
        } else {
            for field in kind.fields().iter().rev() {
                let is_held = is_locked && field.is(SHARED);
                if !self.cancelled.get() && (is_held || !owner.in_field(field).is_empty()) {
                    let part = match is_held {
                        true => self.held_lock(field, flag, released.terms).await,
                        false => self.field(owner, field, released.terms).await,
                    };
                    released.add(&format!(".{}", field.name), part);
                    check_for_cancellation(released);
                }
            }
        }

        if let Some([_, post]) = kind.hooks()
            && !self.cancelled.get()
            && !owner.post_has_run.replace(true)
        {
            self.hook(owner, post, owner.settings.post_fault, released).await;
        }

        let owes_rollback = kind.has_flag() && flag == Flag::Cancelled { rolled_back: true };
        if self.cancelled.get() {
            owner
                .flag
                .set(Flag::Cancelled { rolled_back: owes_rollback || released.has_rollback() });
        } else {
            if owes_rollback {
                released.record(released.terms.outcome.rollback(Rollback::NotCommitted));
            }
            let skipped_lock = is_locked && flag != Flag::Finished { skipped_lock: false };
            owner.flag.set(Flag::Finished { skipped_lock });
        }
        released.events.iter_mut().for_each(|event| event.owner = format!("{kind:?}"));
    }

    async fn hook(&self, owner: &State, name: &'static str, fault: Fault, released: &mut Released) {
        let mut hook = Released::new(released.terms);
        if name.ends_with("_async") && hook.terms.mode == Mode::Abandon {
            hook.record([What::Abandoned]);
        } else {
            self.log(owner.id, name);
            hook.record(self.wait_and_finish(owner, fault, hook.terms.expired).await);
        }
        released.add(&format!(".{name}()"), hook);
    }

    /// A disposal waits for a lock only if none has finished. If one has, but skipped a lock, then a
    /// caller that asks for success gets an error.
    async fn held_lock(&self, field: &Field, flag: Flag, terms: Terms) -> Released {
        let is_abandoned = field.is(ASYNC) && terms.mode == Mode::Abandon;
        let mut released = Released::new(terms);
        released.record(match flag {
            Flag::Finished { skipped_lock } => {
                let is_error = skipped_lock && terms.outcome != Outcome::CallerFailed;
                is_error.then_some(What::StillLocked)
            }
            _ if is_abandoned => Some(What::Abandoned),
            _ if !field.is(ASYNC) => Some(What::TimedOut),
            _ => self.wait(NEVER, terms.expired).await.filter(|end| *end != What::Cancelled),
        });
        released
    }

    async fn field(&self, owner: &State, field: &'static Field, mut terms: Terms) -> Released {
        terms.expired |= field.is(TIMEOUT) && owner.settings.expired;
        let mut released = Released::new(terms);
        if field.is(STD_LOCK) && owner.poisoned.get() {
            released.fail(Outcome::Unexplained(Cause::Poisoned));
        }
        let entries: Vec<_> = owner.in_field(field).into_iter().map(|it| (field, it)).collect();
        if field.is(CONCURRENT) && field.is(ASYNC) && terms.mode == Mode::Await {
            self.concurrently(owner, entries, &mut released).await;
            return released;
        }
        let is_on_threads = field.is(CONCURRENT)
            && !field.is(ASYNC)
            && owner.settings.extra_lanes > 0
            && entries.len() > 1;
        self.one_by_one(owner, entries, &mut released).await;
        if is_on_threads {
            self.unordered.set(true);
            let has_raced = terms.outcome < Outcome::ReleaseFailed && !released.events.is_empty();
            self.raced.set(self.raced.get() || has_raced);
        }
        released
    }

    async fn one_by_one(&self, owner: &State, entries: Vec<Entry>, released: &mut Released) {
        for (index, entry) in entries.iter().enumerate().rev() {
            if !self.cancelled.get() {
                let part = self.entry(owner, entry, released.terms).await;
                released.add(&segment(owner, entry.0, index), part);
            }
        }
    }

    /// Each poll starts items while a lane is free, and polls those that were pending before it.
    /// An item gets the outcome of the moment at which it starts.
    async fn concurrently(&self, owner: &State, entries: Vec<Entry>, released: &mut Released) {
        let mut waiting = entries.iter().enumerate().rev().peekable();
        let mut running: VecDeque<(usize, Releasing<'_>)> = VecDeque::new();
        let mut finished = Vec::new();
        loop {
            let mut due = running.len();
            loop {
                let has_lane = running.len() <= owner.settings.extra_lanes && !self.cancelled.get();
                let (index, mut lane) = if let Some((index, entry)) = waiting.next_if(|_| has_lane)
                {
                    (index, Box::pin(self.entry(owner, entry, released.terms)) as Releasing<'_>)
                } else if due > 0 {
                    due -= 1;
                    running.pop_front().unwrap()
                } else {
                    break;
                };
                match lane.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                    Poll::Pending => running.push_back((index, lane)),
                    Poll::Ready(part) => {
                        released.learn_from(&part);
                        finished.push((index, part));
                    }
                }
                if self.budget_spent && !self.cancelled.get() {
                    break;
                }
            }
            if running.is_empty() && (waiting.peek().is_none() || self.cancelled.get()) {
                break;
            }
            self.pause().await;
        }
        finished.sort_by_key(|(index, _)| *index);
        finished
            .into_iter()
            .rev()
            .for_each(|(index, part)| released.add(&format!("[{index}]"), part));
    }

    /// An item leaves its holder when its release starts, and an owner when its release finishes.
    async fn entry(&self, owner: &State, (field, node): &Entry, mut terms: Terms) -> Released {
        if !field.is(ASYNC) {
            terms.mode = Mode::Sync;
        }
        let released = match node.kind {
            Kind::Item => self.item(node, field, owner.kind.is_stack(), terms).await,
            _ => self.release(node, terms).await,
        };
        if !field.is(EMBEDDED) && (node.kind == Kind::Item || !self.cancelled.get()) {
            owner.children.borrow_mut().retain(|it| it.1.id != node.id);
        }
        released
    }

    async fn item(&self, item: &State, field: &Field, is_on_stack: bool, terms: Terms) -> Released {
        let mut released = Released::new(terms);
        let succeeded = terms.outcome == Outcome::Success;
        if !succeeded && field.is(ON_SUCCESS | ON_ERROR) {
            let kind = if field.is(ON_SUCCESS) {
                Rollback::SkippedOnSuccess
            } else {
                Rollback::RanOnError
            };
            released.record(terms.outcome.rollback(kind));
        }
        let function = match terms.mode {
            _ if succeeded && field.is(ON_SUCCESS) => "on_success",
            _ if !succeeded && field.is(ON_ERROR) => "on_error",
            _ if field.is(WITH) => "with",
            // A callback for the other outcome is only dropped.
            _ if is_on_stack && field.is(ON_SUCCESS | ON_ERROR) => {
                self.log(item.id, "drop");
                return released;
            }
            Mode::Sync => "release",
            Mode::Await | Mode::Abandon => "release_async",
        };
        let end = match terms.mode {
            Mode::Sync => {
                self.log(item.id, function);
                self.finish(item.id, item.settings.fault)
            }
            Mode::Await => {
                self.log(item.id, function);
                self.wait_and_finish(item, item.settings.fault, terms.expired).await
            }
            Mode::Abandon if field.is(ON_ABANDON) => {
                self.log(item.id, "on_abandon");
                released.record(self.finish(item.id, item.settings.fault));
                Some(What::OnAbandonRan)
            }
            Mode::Abandon => {
                let is_in_closure = is_on_stack && function != "release_async";
                self.log(item.id, if is_in_closure { "drop" } else { "abandon" });
                Some(What::Abandoned)
            }
        };
        released.record(end);
        if succeeded && field.is(ON_SUCCESS | ON_ERROR) && end.is_some() {
            released.record(released.terms.outcome.rollback(Rollback::NotCommitted));
        }
        released
    }

    async fn wait_and_finish(&self, node: &State, fault: Fault, expired: bool) -> Option<What> {
        self.wait(node.settings.yields, expired).await.or_else(|| self.finish(node.id, fault))
    }

    /// A wait times out if it is pending after its deadline. It gets one more poll if the task had
    /// no budget.
    async fn wait(&self, yields: u32, expired: bool) -> Option<What> {
        for pauses in 0..yields {
            if expired && pauses == u32::from(self.budget_spent) {
                return Some(What::TimedOut);
            }
            self.pause().await;
            if self.cancelled.get() {
                return Some(What::Cancelled);
            }
        }
        None
    }

    async fn pause(&self) {
        let mut polls = [Poll::Pending, Poll::Ready(())].into_iter();
        poll_fn(|_| polls.next().unwrap()).await;
    }

    fn finish(&self, id: Id, fault: Fault) -> Option<What> {
        match fault {
            Fault::None => self.log(id, SUCCEEDED),
            Fault::Error => return Some(What::Failed(id)),
            Fault::Panic => return Some(What::Panicked(id)),
        }
        None
    }

    fn log(&self, id: Id, function: &'static str) {
        self.calls.borrow_mut().push((id, function));
    }
}

type Entry = (&'static Field, Rc<State>);

fn segment(owner: &State, field: &Field, index: usize) -> String {
    let has_index = owner.kind.is_stack() || field.is(MANY | UNORDERED);
    if has_index { format!("[{index}]") } else { String::new() }
}
