//! Holders: containers from which items can be taken one at a time, in reverse order.
//!
//! A release consumes its value, but an owner is disposed through `&mut self`, so each resource
//! sits in a holder such as `Slot`, `Option` or `Vec`. An item leaves its holder for good when it
//! is consumed, so it is never released twice, and a second disposal finds nothing to do. If an
//! async disposal is cancelled, the items that were not consumed are back in their holder.

pub(crate) mod asynchronous;
mod collections;
pub(crate) mod concurrent;
pub(crate) mod slot;
#[cfg_attr(not(feature = "std"), path = "threads_no_std.rs")]
pub(crate) mod threads;
#[cfg_attr(not(feature = "std"), path = "wake_queue_no_std.rs")]
mod wake_queue;

use core::mem;

pub(crate) use self::collections::for_each_holder;
use crate::engine::context::ReleaseContext;
use crate::engine::run::run;
use crate::engine::traits::Release;
use crate::failure::failures::Failures;
use crate::failure::path::Segment;

/// A container whose items can be taken out without keeping it borrowed.
#[diagnostic::on_unimplemented(
    message = "a release function needs a holder to take the value from: wrap it in `Slot<{Self}>`",
    label = "not a holder",
    note = "the holders are `Slot`, `Option`, `Vec`, `VecDeque`, `BTreeMap`, `HashMap`, `OnceCell` and `OnceLock`",
    note = "this applies to `with`, `on_success`, `on_error` and `on_abandon`"
)]
pub trait Holder {
    type Item;
    /// The data that is stored with an item, such as a map's key.
    type Key;
    /// The state kept between calls to `pop` in one disposal. For a map, it has the items that were
    /// moved out and are not released yet.
    type Rest: Default;
    const HOLDS_ONE: bool = false;

    fn pop(&mut self, rest: &mut Self::Rest) -> Option<Entry<Self::Key, Self::Item>>;
    fn holds_nothing(&self) -> bool;
}

/// An item that was taken out of its holder.
#[derive(Debug)]
pub struct Entry<K, T> {
    pub(crate) at: Option<Segment>,
    pub(crate) key: K,
    pub item: T,
}

impl<K, T> Entry<K, T> {
    #[inline]
    pub(crate) fn only(key: K, item: T) -> Self {
        Self { at: None, key, item }
    }

    #[inline]
    pub(crate) fn at(index: usize, key: K, item: T) -> Self {
        Self { at: Some(Segment::Index(index)), key, item }
    }

    /// Puts the item in a place from which an async release can take it.
    pub(crate) fn into_place(self) -> Entry<K, Option<T>> {
        Entry { at: self.at, key: self.key, item: Some(self.item) }
    }
}

impl<K, T> Entry<K, Option<T>> {
    /// The entry, unless its item has been consumed.
    pub(crate) fn transpose(self) -> Option<Entry<K, T>> {
        Some(Entry { at: self.at, key: self.key, item: self.item? })
    }
}

/// Releases every item that `pop` returns.
#[inline(always)]
pub(crate) fn drain<K, T: Release>(
    context: ReleaseContext,
    mut pop: impl FnMut() -> Option<Entry<K, T>>,
) -> Failures {
    run(context, |run| {
        while let Some(Entry { at, key, item }) = pop() {
            run.step_no_catch(at, |context| item.__release_catching(context));
            run.discard(at, key);
        }
    })
}

/// Records that `pop` was already called on a single-item holder. This lets the optimiser remove
/// the loop around it.
#[derive(Debug, Default)]
pub struct Popped(bool);

impl Popped {
    #[inline]
    pub(crate) fn test_and_set(&mut self) -> bool {
        mem::replace(&mut self.0, true)
    }
}
