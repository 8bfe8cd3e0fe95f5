//! A test case, which is a tree and what is done to it, and what can be observed of each step.

use std::fmt;

use crate::shapes::{Field, Kind};

pub type Id = u32;

#[derive(Clone, Debug)]
pub struct Case {
    pub executor: Executor,
    pub root: Node,
    /// The last of them is always an [`Action::End`].
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Executor {
    ByHand,
    CurrentThread,
    MultiThread,
}

#[derive(Clone, Debug)]
pub struct Node {
    pub id: Id,
    pub kind: Kind,
    pub settings: Settings,
    pub children: Vec<(&'static Field, Node)>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Settings {
    /// What an item's release function does, or an owner's `pre` hook.
    pub fault: Fault,
    pub post_fault: Fault,
    /// How often an async release function or hook is pending.
    pub yields: u32,
    /// One less than the `n` of an owner's `concurrent = n`.
    pub extra_lanes: usize,
    /// Whether an owner's `timeout` is zero. Otherwise it is too long to matter.
    pub expired: bool,
    /// Whether a panic has happened under its locks, or under a lease.
    pub poisoned: bool,
    /// Whether an owner's `pre` hook starts by disarming its flag.
    pub disarms: bool,
}

/// The `yields` of an item that never finishes.
pub const NEVER: u32 = u32::MAX;
/// More polls than any disposal needs, unless one of its items never finishes.
pub const ENOUGH_POLLS: u32 = 150;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Fault {
    #[default]
    None,
    Error,
    Panic,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub target: Id,
    pub action: Action,
    /// After how many polls an async call is cancelled.
    pub polls: u32,
    /// Whether a destructor takes the step, while its thread unwinds.
    pub unwinding: bool,
    /// Whether tokio's cooperative budget is used up before each poll.
    pub budget_spent: bool,
    /// Whether someone else holds the target's shared locks throughout a call.
    pub locked: bool,
}

#[derive(Clone, Debug)]
pub enum Action {
    Call(Call),
    /// A call through a clone of a shared handle.
    CallOnClone(Call),
    Close,
    Revoke,
    /// Starts closing a shared handle while it is leased. The lease then ends, perhaps by a panic.
    WhileLeased {
        closer: Closer,
        panics: bool,
    },
    /// `exit::release_all`.
    ReleaseAll,
    Poison,
    Disarm,
    Refill(&'static Field, Node),
    End(End),
}

/// A way to dispose in place. A `bool` is `true` for `Ok`, or for a timeout that has expired.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Call {
    Dispose,
    After(bool),
    Within {
        expired: bool,
    },
    AfterWithin {
        ok: bool,
        expired: bool,
    },
    /// `dispose_in_drop`, or `abandon` for an async owner.
    InDrop,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Closer {
    Revoke,
    CloseTimeout,
    CancelledCloseAsync,
    DisposeWithin,
}

/// A way to give up the root.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    Drop,
    /// `release` or `release_async`.
    Release,
    /// Drops it in a `SpawnOnDrop`.
    Spawn,
}

impl Call {
    pub fn asks_for_success(self) -> bool {
        !matches!(self, Self::After(false) | Self::AfterWithin { ok: false, .. } | Self::InDrop)
    }

    pub fn has_expired(self) -> bool {
        matches!(self, Self::Within { expired: true } | Self::AfterWithin { expired: true, .. })
    }

    pub fn states_the_outcome(self) -> bool {
        !matches!(self, Self::Dispose | Self::Within { .. })
    }
}

impl Node {
    /// Calls `visit` with each parent, field and child below this node.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Self, &'static Field, &'a Self)) {
        for (field, child) in &self.children {
            visit(self, field, child);
            child.walk(visit);
        }
    }
}

/// What one step did. Each failure is its path and a short description.
#[derive(Debug, Default, PartialEq)]
pub struct Observed {
    /// Which functions were called on which nodes, in order.
    pub calls: Vec<(Id, &'static str)>,
    pub returned: Returned,
    pub reported: Vec<String>,
}

#[derive(Debug, Default, PartialEq)]
pub enum Returned {
    #[default]
    Ok,
    /// The `Err` that was passed to `dispose_after`.
    WorkError,
    Failures(Vec<String>),
    Panic(String),
    Cancelled,
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fn tree(f: &mut fmt::Formatter<'_>, depth: usize, field: &str, node: &Node) -> fmt::Result {
            write!(f, "{:1$}{field}: {2:?} {3}", "", 2 * depth, node.kind, node.id)?;
            if node.settings != Settings::default() {
                write!(f, " {:?}", node.settings)?;
            }
            writeln!(f)?;
            node.children.iter().try_for_each(|(field, it)| tree(f, depth + 1, field.name, it))
        }

        writeln!(f, "executor: {:?}", self.executor)?;
        tree(f, 0, "root", &self.root)?;
        self.steps.iter().try_for_each(|step| match &step.action {
            Action::Refill(field, node) => {
                writeln!(f, "refill {}", step.target)?;
                tree(f, 1, field.name, node)
            }
            _ => writeln!(f, "{step:?}"),
        })
    }
}
