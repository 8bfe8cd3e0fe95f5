//! Random trees of owners, collections and faults, each with the releases that it must perform.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Mutex;

use dispose_core::testing::{Fake, FakeLog};
use dispose_core::{DisposeStack, SafeHandle, prelude::*};

use super::model::{Fault, Step};

#[derive(Disposable)]
pub enum Node {
    Empty,
    Leaf(#[owned] Slot<Fake>),
    With(#[owned(with = Fake::release)] Vec<Fake>),
    List(#[owned] Vec<Node>),
    Queue(#[owned] VecDeque<Node>),
    Map(#[owned] BTreeMap<usize, Node>),
    Pair(#[owned] Option<(Box<Node>, Mutex<Box<Node>>)>),
    Owner(#[owned] Box<Owner>),
    Any(#[owned] Box<dyn Disposable + Send>),
    Stack(#[owned] DisposeStack<'static>),
    Shared(#[owned] SafeHandle<Box<Node>>),
}

#[derive(Disposable)]
#[dispose(pre = Self::pre, post = Self::post)]
pub struct Owner {
    #[owned(before = second)]
    pub first: Node,
    #[owned]
    pub second: Node,
    #[owned]
    pub third: Node,
    pub hooks: Vec<Fake>,
    pub disposed: DisposeFlag,
}

impl Owner {
    fn pre(&mut self) -> Result<(), DisposeError> {
        self.hooks.remove(0).release()
    }

    fn post(&mut self) -> Fake {
        self.hooks.remove(0)
    }
}

/// Generates the parts of a tree in the order in which they must be released.
pub struct Generator {
    pub log: FakeLog,
    pub steps: Vec<Step>,
    pub random: fastrand::Rng,
    /// The chance of a fault, in percent.
    faults: u8,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        Self { log: FakeLog::new(), steps: Vec::new(), faults: random.u8(..60), random }
    }

    pub fn fake(&mut self, path: String) -> Fake {
        let fault = match self.random.u8(..100) {
            roll if roll < self.faults / 4 => Fault::Panic,
            roll if roll < self.faults => Fault::Error,
            _ => Fault::None,
        };
        let name = format!("r{}", self.steps.len());
        let fake = fault.fake(&self.log, &name);
        self.steps.push(Step { path, name, fault });
        fake
    }

    pub fn many<T>(&mut self, path: &str, mut make: impl FnMut(&mut Self, String) -> T) -> Vec<T> {
        let indices = (0..self.random.usize(..4)).rev();
        let mut items: Vec<T> = indices.map(|at| make(self, format!("{path}[{at}]"))).collect();
        items.reverse();
        items
    }

    fn nodes(&mut self, path: &str, depth: u32) -> Vec<Node> {
        self.many(path, |this, path| this.node(&path, depth))
    }

    pub fn node(&mut self, path: &str, depth: u32) -> Node {
        let at = |variant: &str| format!("{path}.{variant}");
        let below = depth.saturating_sub(1);
        match self.random.u8(..if depth == 0 { 3 } else { 11 }) {
            0 => Node::Empty,
            1 => Node::Leaf(self.fake(at("Leaf.0")).into()),
            2 => Node::With(self.many(&at("With.0"), Self::fake)),
            3 => Node::List(self.nodes(&at("List.0"), below)),
            4 => Node::Queue(self.nodes(&at("Queue.0"), below).into()),
            5 => Node::Map((100..).zip(self.nodes(&at("Map.0"), below)).collect()),
            6 => {
                let second = Mutex::new(self.node(&at("Pair.0.1"), below).into());
                Node::Pair(Some((self.node(&at("Pair.0.0"), below).into(), second)))
            }
            7 => {
                let pre = self.fake(at("Owner.0.pre()"));
                let [third, first, second] = ["third", "first", "second"]
                    .map(|field| self.node(&at(&format!("Owner.0.{field}")), below));
                let hooks = vec![pre, self.fake(at("Owner.0.post()"))];
                let disposed = DisposeFlag::new();
                Node::Owner(Box::new(Owner { first, second, third, hooks, disposed }))
            }
            8 => Node::Any(Box::new(self.node(&at("Any.0"), below))),
            9 => {
                let mut stack = DisposeStack::new();
                for node in self.nodes(&at("Stack.0"), below) {
                    stack.push(node).unwrap();
                }
                Node::Stack(stack)
            }
            _ => Node::Shared(SafeHandle::new(self.node(&at("Shared.0"), below).into())),
        }
    }
}
