//! The reference model: an interpreter of the manual's rules that does not use the library.
//!
//! This file takes the steps of a case. `release.rs` walks a tree, `handle.rs` has the rules for
//! shared values, and `events.rs` decides what is returned, resumed or reported.

mod events;
mod handle;
mod release;

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::pin::pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

use self::events::{Cause, Event, Outcome, What};
use self::handle::{Caller, HandleState};
use self::release::{Mode, Terms};
use crate::case::*;
use crate::shapes::*;

/// The way from the root to a node: at each level, a field and an index in it.
pub type Path = Vec<(&'static str, usize)>;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Flag {
    Live,
    Disarmed,
    Cancelled { rolled_back: bool },
    Finished { skipped_lock: bool },
}

/// A node, and what has become of it.
struct State {
    id: Id,
    kind: Kind,
    settings: Settings,
    children: RefCell<Vec<(&'static Field, Rc<State>)>>,
    flag: Cell<Flag>,
    post_has_run: Cell<bool>,
    poisoned: Cell<bool>,
    handle: RefCell<HandleState>,
}

impl State {
    fn in_field(&self, field: &Field) -> Vec<Rc<Self>> {
        let children = self.children.borrow();
        children.iter().filter(|it| it.0.name == field.name).map(|it| it.1.clone()).collect()
    }

    fn path_to(&self, id: Id) -> Option<Path> {
        if self.id == id {
            return Some(Path::new());
        }
        self.kind.fields().iter().filter(|_| self.kind.is_derived()).find_map(|field| {
            self.in_field(field).iter().enumerate().find_map(|(index, child)| {
                Some([vec![(field.name, index)], child.path_to(id)?].concat())
            })
        })
    }

    /// Whether `call` would wait for ever for one of std's locks, if that is held.
    fn would_block(&self, call: Call) -> bool {
        self.kind.fields().iter().any(|field| field.is(SHARED) && field.is(STD_LOCK))
            && !matches!(self.flag.get(), Flag::Finished { .. })
            && !call.has_expired()
    }

    /// Whether `Guarded::is_disposed` is false. An enum cannot tell.
    fn is_live(&self) -> bool {
        match self.kind {
            Kind::AsyncChoice => false,
            Kind::Flagless => !self.children.borrow().is_empty(),
            _ => self.flag.get() == Flag::Live,
        }
    }
}

#[derive(Default)]
pub struct Model {
    nodes: RefCell<BTreeMap<Id, Rc<State>>>,
    /// Each `AtExit`, in the order of their creation.
    registered: RefCell<Vec<Rc<State>>>,
    calls: RefCell<Vec<(Id, &'static str)>>,
    has_runtime: bool,
    budget_spent: bool,
    unwinding: bool,
    /// The owner whose shared locks someone else is holding.
    locked: Option<Id>,
    /// Set when the future is dropped. Everything that is pending then returns.
    cancelled: Cell<bool>,
    /// Set when the step has used several threads, so that its calls have no fixed order.
    pub unordered: Cell<bool>,
    /// Set once the result has depended on which thread was faster.
    pub raced: Cell<bool>,
}

impl Model {
    pub fn new(case: &Case) -> Self {
        let model = Self { has_runtime: case.executor != Executor::ByHand, ..Self::default() };
        model.add(&case.root);
        model
    }

    fn add(&self, node: &Node) -> Rc<State> {
        let mut children: Vec<_> = node.children.iter().collect();
        if node.kind.is_derived() {
            let fields = node.kind.fields();
            children.sort_by_key(|(field, _)| fields.iter().position(|it| it.name == field.name));
        }
        let children = children.into_iter().map(|(field, child)| (*field, self.add(child)));
        let state = Rc::new(State {
            id: node.id,
            kind: node.kind,
            settings: node.settings,
            children: RefCell::new(children.collect()),
            flag: Cell::new(Flag::Live),
            post_has_run: Cell::new(false),
            poisoned: Cell::new(node.settings.poisoned),
            handle: RefCell::default(),
        });
        self.nodes.borrow_mut().insert(node.id, state.clone());
        self.registered.borrow_mut().extend((node.kind == Kind::AtExit).then(|| state.clone()));
        state
    }

    pub fn kind_of(&self, id: Id) -> Kind {
        self.nodes.borrow()[&id].kind
    }

    /// Takes `step`. Returns `None` if it is not possible, as when its target has been released.
    pub fn step(&mut self, step: &Step) -> Option<(Path, Observed)> {
        // A spawned disposal has a task and a budget of its own.
        let is_spawned = matches!(step.action, Action::End(End::Spawn));
        self.budget_spent = step.budget_spent && self.has_runtime && !is_spawned;
        self.unwinding = step.unwinding;
        self.locked = step.locked.then_some(step.target);
        self.unordered.set(false);
        let target = self.nodes.borrow().get(&step.target)?.clone();
        let path = match step.action {
            Action::Call(_) | Action::Poison | Action::Disarm | Action::Refill(..) => {
                self.nodes.borrow()[&0].path_to(step.target)?
            }
            _ => Path::new(),
        };
        let mut observed = match step.action {
            Action::Call(call) if step.locked && target.would_block(call) => return None,
            Action::Call(call) => self.call(&target, call, step.polls),
            Action::CallOnClone(call) => self.call_as(Caller::Clone, &target, call),
            Action::Close => self.call_as(Caller::Handle, &target, Call::Dispose),
            Action::Revoke => self.revoke(&target),
            Action::WhileLeased { closer, panics } => self.while_leased(&target, closer, panics)?,
            Action::ReleaseAll => self.release_all(),
            Action::Poison => {
                target.poisoned.set(true);
                Observed::default()
            }
            Action::Disarm => {
                target.post_has_run.set(true);
                if target.flag.get() == Flag::Live {
                    target.flag.set(Flag::Disarmed);
                }
                Observed::default()
            }
            Action::Refill(field, ref node) => {
                let has_room = field.is(MANY) || target.in_field(field).is_empty();
                if !has_room || field.is(STD_LOCK) {
                    return None;
                }
                target.children.borrow_mut().push((field, self.add(node)));
                Observed::default()
            }
            Action::End(end) => self.end(&target, end, step.polls),
        };
        observed.calls = self.calls.take();
        Some((path, observed))
    }

    fn outcome_of(&self, call: Call) -> Outcome {
        match call {
            _ if !call.asks_for_success() => Outcome::CallerFailed,
            _ if self.unwinding && !call.states_the_outcome() => {
                Outcome::Unexplained(Cause::Unwinding)
            }
            _ => Outcome::Success,
        }
    }

    fn call(&self, target: &State, call: Call, polls: u32) -> Observed {
        let mode = match call {
            _ if !target.kind.is_async() => Mode::Sync,
            Call::InDrop => Mode::Abandon,
            _ => Mode::Await,
        };
        let terms = Terms { outcome: self.outcome_of(call), mode, expired: call.has_expired() };
        match self.run(target, terms, polls) {
            Ok(events) => events::deliver(events, call, self.unwinding),
            Err(events) => events::report_all(events, Returned::Cancelled),
        }
    }

    /// Releases `target`. Returns `Err` if that is cancelled because it needs more than `polls`.
    fn run(&self, target: &State, terms: Terms, polls: u32) -> Result<Vec<Event>, Vec<Event>> {
        if polls == 0 {
            return Err(Vec::new());
        }
        let mut release = pin!(self.release(target, terms));
        let mut poll = || match release.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(released) => Some(released.events),
            Poll::Pending => None,
        };
        (0..polls).find_map(|_| poll()).ok_or_else(|| {
            self.cancelled.set(true);
            let events = poll().expect("a cancelled release returns at once");
            self.cancelled.set(false);
            events
        })
    }

    fn end(&self, root: &State, end: End, polls: u32) -> Observed {
        match end {
            End::Release => {
                let released = self.call(root, Call::Dispose, polls);
                if released.returned != Returned::Cancelled {
                    return released;
                }
                let mut dropped = self.end(root, End::Drop, 0);
                dropped.reported.extend(released.reported);
                if dropped.returned == Returned::Ok {
                    dropped.returned = Returned::Cancelled;
                }
                dropped
            }
            End::Spawn if self.has_runtime => {
                let terms =
                    Terms { outcome: Outcome::CallerFailed, mode: Mode::Await, expired: false };
                let events = self.run(root, terms, NEVER).expect("every item finishes");
                events::report_all(events, Returned::Ok)
            }
            _ if !root.kind.is_async() => self.call(root, Call::InDrop, 1),
            // Neither an owner with an `on_abandon` nor a stack minds being dropped.
            End::Drop if matches!(root.kind, Kind::Session | Kind::AsyncDisposeStack) => {
                self.drop_async_owner(root, false)
            }
            End::Drop | End::Spawn => self.drop_async_owner(root, root.is_live()),
        }
    }

    /// One report lists what is abandoned. If `is_unexpected`, it is made even if that is nothing.
    fn drop_async_owner(&self, owner: &State, is_unexpected: bool) -> Observed {
        let terms = Terms { outcome: Outcome::CallerFailed, mode: Mode::Abandon, expired: false };
        let events = self.run(owner, terms, 1).expect("`Drop` is never pending");
        let abandoned = events.iter().filter(|it| it.what == What::Abandoned);
        let abandoned: Vec<String> = abandoned.map(Event::path).collect();
        let is_handled = events.iter().any(|it| it.what == What::OnAbandonRan);
        let mut observed = events::deliver(events, Call::InDrop, self.unwinding);
        if !abandoned.is_empty() || (is_unexpected && !is_handled) {
            let mut list = abandoned[..abandoned.len().min(10)].join(", ");
            if let more @ 1.. = abandoned.len().saturating_sub(10) {
                list += &format!(" and {more} more");
            }
            observed.reported.push(format!("Abandoned : dropped, which abandons {list}"));
        }
        observed
    }
}
