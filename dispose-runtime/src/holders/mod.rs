//! Holders: the containers that give up their items one by one, last first.

pub(crate) mod asynchronous;
mod collections;
pub(crate) mod concurrent;
pub(crate) mod flag;
pub(crate) mod slot;
#[cfg_attr(not(feature = "std"), path = "wakes_bare.rs")]
mod wakes;

use core::mem;

use crate::engine::context::ReleaseContext;
use crate::engine::run::{Run, run};
use crate::engine::traits::Release;
use crate::failure::failures::Failures;
use crate::failure::path::Segment;

/// A container whose items can be taken out without keeping it borrowed.
#[diagnostic::on_unimplemented(
    message = "`with` needs a holder to take the value from: wrap it in `Slot<{Self}>`",
    label = "not a holder",
    note = "the holders are `Slot`, `Option`, `Vec`, `VecDeque`, `BTreeMap`, `HashMap`, `OnceCell` and `OnceLock`",
    note = "`on_success` and `on_error` need one too"
)]
pub trait Holder {
    type Item;
    /// What is stored beside an item.
    type Key;
    /// What a pass remembers: for a map, the items that have left it and wait for their turn.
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
}

impl Run {
    /// Ends an item by `end`, then releases what that returns.
    #[inline(always)]
    pub fn item<K, T, R: Release>(&mut self, entry: Entry<K, T>, end: impl FnOnce(T) -> R) {
        let Entry { at, key, item } = entry;
        self.step(at, |context| end(item).__release(context));
        self.discard(at, key);
    }
}

/// Releases every item that `pop` gives.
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

/// Calls `$each!([parameters besides T] Holder<T>)` for every holder.
macro_rules! for_each_holder {
    ($each:ident) => {
        $each!([] $crate::holders::slot::Slot<T>);
        $each!([] Option<T>);
        $each!([] alloc::vec::Vec<T>);
        $each!([] alloc::collections::VecDeque<T>);
        $each!([K] alloc::collections::BTreeMap<K, T>);
        $each!([] core::cell::OnceCell<T>);
        #[cfg(feature = "std")]
        $each!([] std::sync::OnceLock<T>);
        #[cfg(feature = "std")]
        $each!([K S] std::collections::HashMap<K, T, S>);
    };
}
pub(crate) use for_each_holder;

/// Says that a holder of one item has been asked, so that the optimiser sees no loop.
#[derive(Debug, Default)]
pub struct Asked(bool);

impl Asked {
    #[inline]
    pub(crate) fn before(&mut self) -> bool {
        mem::replace(&mut self.0, true)
    }
}
