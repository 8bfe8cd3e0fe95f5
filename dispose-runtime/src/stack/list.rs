//! A doubly linked list in a `Vec`. It keeps insertion order, removes any element in constant time,
//! and reuses the space of removed elements.

use alloc::vec::Vec;

/// The index that stands for a missing link.
const NONE: usize = usize::MAX;

pub(super) struct List<T> {
    nodes: Vec<Node<T>>,
    last: usize,
    /// The head of the free list, which is linked through `prev`.
    free: usize,
    len: usize,
    pushed: u64,
}

struct Node<T> {
    value: Option<T>,
    serial: u64,
    prev: usize,
    /// Unspecified in the last node, so that `pop` need not update it.
    next: usize,
}

/// Identifies one pushed value. A list never returns the same position twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Position {
    index: usize,
    serial: u64,
}

impl<T> List<T> {
    pub(super) const fn new() -> Self {
        Self { nodes: Vec::new(), last: NONE, free: NONE, len: 0, pushed: 0 }
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(super) fn push(&mut self, value: T) -> Position {
        // At one push per nanosecond, this would take five centuries to overflow.
        self.pushed += 1;
        let node = Node { value: Some(value), serial: self.pushed, prev: self.last, next: NONE };
        let index = if let Some(free) = self.nodes.get_mut(self.free) {
            core::mem::replace(&mut self.free, core::mem::replace(free, node).prev)
        } else {
            self.nodes.push(node);
            self.nodes.len() - 1
        };
        if let Some(last) = self.nodes.get_mut(self.last) {
            last.next = index;
        }
        self.last = index;
        self.len += 1;
        Position { index, serial: self.pushed }
    }

    pub(super) fn get(&self, at: Position) -> Option<&T> {
        self.nodes.get(at.index).filter(|node| node.serial == at.serial)?.value.as_ref()
    }

    pub(super) fn get_mut(&mut self, at: Position) -> Option<&mut T> {
        self.nodes.get_mut(at.index).filter(|node| node.serial == at.serial)?.value.as_mut()
    }

    pub(super) fn last_mut(&mut self) -> Option<&mut T> {
        self.nodes.get_mut(self.last)?.value.as_mut()
    }

    pub(super) fn remove(&mut self, at: Position) -> Option<T> {
        self.get(at)?;
        self.unlink(at.index)
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<T> {
        let node = self.nodes.get_mut(self.last)?;
        let value = node.value.take()?;
        let prev = core::mem::replace(&mut node.prev, self.free);
        self.free = core::mem::replace(&mut self.last, prev);
        self.len -= 1;
        Some(value)
    }

    fn unlink(&mut self, index: usize) -> Option<T> {
        let node = self.nodes.get_mut(index)?;
        let value = node.value.take()?;
        let (prev, next) = (node.prev, node.next);
        node.prev = core::mem::replace(&mut self.free, index);
        if let Some(node) = self.nodes.get_mut(prev) {
            node.next = next;
        }
        if index == self.last {
            self.last = prev;
        } else {
            self.nodes[next].prev = prev;
        }
        self.len -= 1;
        Some(value)
    }
}
