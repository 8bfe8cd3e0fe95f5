//! Makes a random case from a seed.

use fastrand::Rng;

use crate::case::*;
use crate::shapes::*;

const ROOTS: &[Kind] = &[
    Kind::Batch,
    Kind::Batch,
    Kind::Pair,
    Kind::Choice,
    Kind::DisposeStack,
    Kind::LocalDisposeStack,
    Kind::SafeHandle,
    Kind::AtExit,
    Kind::Service,
    Kind::Service,
    Kind::Service,
    Kind::Service,
    Kind::Session,
    Kind::Flagless,
    Kind::AsyncChoice,
    Kind::AsyncDisposeStack,
    Kind::Local,
];

struct Generator {
    random: Rng,
    /// The kind of each node so far, by its ID.
    kinds: Vec<Kind>,
    /// The chance of a fault, in percent. Many cases have none, so that commits are reached.
    faults: u8,
    has_endless_item: bool,
}

pub fn generate(seed: u64) -> Case {
    let mut this = Generator {
        random: Rng::with_seed(seed),
        kinds: Vec::new(),
        faults: 0,
        has_endless_item: false,
    };
    this.faults = this.pick(&[0, 0, 4, 10, 30]);
    let (kind, depth) = (this.pick(ROOTS), this.random.u8(1..=4));
    let root = this.node(kind, depth);
    let mut steps: Vec<Step> = (0..this.random.u8(..7)).map(|_| this.step()).collect();
    let can_spawn = kind.is_async() && kind != Kind::Local && !this.has_endless_item;
    let end = this.pick(&[End::Drop, End::Release, if can_spawn { End::Spawn } else { End::Drop }]);
    steps.push(this.circumstances(root.id, Action::End(end)));
    let executors = [Executor::ByHand, Executor::CurrentThread, Executor::MultiThread];
    Case { executor: this.pick(&executors), root, steps }
}

impl Generator {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())]
    }

    fn chance(&mut self, percent: u8) -> bool {
        self.random.u8(..100) < percent
    }

    fn fault(&mut self, percent: u8) -> Fault {
        let fault = self.pick(&[Fault::Error, Fault::Error, Fault::Panic]);
        if self.chance(percent) { fault } else { Fault::None }
    }

    fn settings(&mut self, kind: Kind) -> Settings {
        let mut settings = Settings::default();
        if kind == Kind::Item {
            settings.fault = self.fault(self.faults);
            settings.yields = if self.chance(3) { NEVER } else { self.pick(&[0, 0, 1, 1, 2, 3]) };
            self.has_endless_item |= settings.yields == NEVER;
            return settings;
        }
        if kind.hooks().is_some() {
            settings.yields = u32::from(kind == Kind::Local && self.random.bool());
            settings.fault = self.fault(self.faults / 3);
            settings.post_fault = self.fault(self.faults / 3);
            settings.disarms = self.chance(15);
        }
        // Threads are slow to start and have no fixed order, so they are rare.
        let lanes: &[usize] = if kind.is_async() { &[0, 1, 1, 9] } else { &[0, 0, 0, 2] };
        settings.extra_lanes = self.pick(lanes);
        settings.expired = self.chance(40);
        settings.poisoned = self.chance(8);
        settings
    }

    fn node(&mut self, kind: Kind, depth: u8) -> Node {
        let id = self.kinds.len() as Id;
        self.kinds.push(kind);
        let mut node = Node { id, kind, settings: self.settings(kind), children: Vec::new() };
        let fields = kind.fields();
        // An owner without a flag takes an empty field for a cancellation.
        let is_full = kind.is_handle() || (kind == Kind::Flagless && self.chance(80));
        for field in fields.iter().filter(|field| is_full || field.is(EMBEDDED)) {
            node.children.push((field, self.child(field, depth)));
        }
        for _ in 0..if fields.is_empty() { 0 } else { self.random.u8(1..=4) } {
            let field = &fields[self.random.usize(..fields.len())];
            for _ in 0..if field.is(MANY) { self.random.u8(1..=3) } else { 1 } {
                let is_taken = node.children.iter().any(|(it, _)| it.name == field.name);
                let has_room = kind.is_stack() || field.is(MANY) || !is_taken;
                let may_grow = field.holds == [Kind::Item] || (depth > 1 && self.kinds.len() < 40);
                if has_room && may_grow {
                    node.children.push((field, self.child(field, depth)));
                }
            }
        }
        node
    }

    fn child(&mut self, field: &Field, depth: u8) -> Node {
        // A handle is always given contents, so the last level has none.
        let holds = if depth <= 1 { &field.holds[..field.holds.len().min(4)] } else { field.holds };
        let kind = self.pick(holds);
        self.node(kind, depth.saturating_sub(1))
    }

    fn call(&mut self) -> Call {
        let (ok, expired) = (self.chance(60), self.random.bool());
        match self.random.u8(..12) {
            0 | 1 => Call::After(ok),
            2 => Call::Within { expired },
            3 => Call::AfterWithin { ok, expired },
            4 => Call::InDrop,
            _ => Call::Dispose,
        }
    }

    fn step(&mut self) -> Step {
        let owners = (0..self.kinds.len()).filter(|&id| self.kinds[id] != Kind::Item);
        let owners: Vec<usize> = owners.collect();
        let target = if self.chance(45) { 0 } else { self.pick(&owners) };
        let kind = self.kinds[target];
        let action = match self.random.u8(..10) {
            0 => Action::Poison,
            1 | 2 if kind.is_derived() => {
                let field = &kind.fields()[self.random.usize(..kind.fields().len())];
                Action::Refill(field, self.child(field, 2))
            }
            3 if kind.is_derived() && kind.has_flag() && self.chance(50) => Action::Disarm,
            1..=3 if kind == Kind::SharedHandle => Action::CallOnClone(self.call()),
            4 if kind == Kind::SharedHandle => Action::Close,
            5 if kind == Kind::SharedHandle => Action::Revoke,
            6..=8 if kind == Kind::SharedHandle => {
                use Closer::*;
                let closer = self.pick(&[Revoke, CloseTimeout, CancelledCloseAsync, DisposeWithin]);
                Action::WhileLeased { closer, panics: self.chance(30) }
            }
            1..=4 if kind == Kind::AtExit => Action::ReleaseAll,
            _ => Action::Call(self.call()),
        };
        self.circumstances(target as Id, action)
    }

    fn circumstances(&mut self, target: Id, action: Action) -> Step {
        let is_awaited = self.kinds[target as usize].is_async()
            && match action {
                Action::Call(call) => call != Call::InDrop,
                Action::End(end) => end == End::Release,
                _ => false,
            };
        let polls = match is_awaited {
            true if self.chance(50) => ENOUGH_POLLS,
            true => self.pick(&[0, 1, 1, 1, 2, 2, 3, 4, 5, 7, 10]),
            false => 1,
        };
        let may_unwind = matches!(
            action,
            Action::Call(_)
                | Action::CallOnClone(_)
                | Action::Close
                | Action::End(End::Drop | End::Release)
        );
        let unwinding = may_unwind && self.chance(12);
        let has_lock = self.kinds[target as usize].fields().iter().any(|field| field.is(SHARED));
        let locked = has_lock && matches!(action, Action::Call(_)) && self.chance(35);
        Step { target, action, polls, unwinding, budget_spent: self.chance(25), locked }
    }
}
