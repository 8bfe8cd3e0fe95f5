//! The holders of `core`, `alloc` and `std`.

use alloc::collections::{BTreeMap, VecDeque, btree_map};
use alloc::vec::Vec;
use core::cell::OnceCell;
use core::mem;
#[cfg(feature = "std")]
use std::collections::{HashMap, hash_map};

use super::{Entry, Holder, Popped, drain};
use crate::engine::context::ReleaseContext;
use crate::engine::traits::{Disposable, Release, dispose_via_engine};
use crate::failure::failures::Failures;

/// Invokes `$each!([parameters other than T] Holder<T>)` for every holder.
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

macro_rules! disposable {
    // A `HashMap` is drained in place, which needs no bound on its hasher.
    ([K S] $holder:ty) => {
        impl<T: Release, K, S> Disposable for $holder {
            dispose_via_engine!();

            fn __dispose(&mut self, context: ReleaseContext) -> Failures {
                let mut rest = self.drain();
                drain(context, || rest.next().map(|(key, item)| Entry::at(rest.len(), key, item)))
            }
        }
    };
    ([$($param:ident)*] $holder:ty) => {
        impl<T: Release, $($param),*> Disposable for $holder {
            dispose_via_engine!();

            #[inline]
            fn __dispose(&mut self, context: ReleaseContext) -> Failures {
                if Self::HOLDS_ONE { release_only(self, context) } else { release_each(self, context) }
            }
        }
    };
}
for_each_holder!(disposable);

/// Releases a holder of at most one item, which needs no release loop.
#[inline]
fn release_only<H: Holder<Item: Release>>(holder: &mut H, context: ReleaseContext) -> Failures {
    match holder.pop(&mut H::Rest::default()) {
        Some(entry) => entry.item.__release_catching(context),
        None => Failures::NONE,
    }
}

#[inline]
fn release_each<H: Holder<Item: Release>>(holder: &mut H, context: ReleaseContext) -> Failures {
    let mut rest = H::Rest::default();
    drain(context, || holder.pop(&mut rest))
}

macro_rules! list {
    ($holder:ty, $pop:ident) => {
        impl<T> Holder for $holder {
            type Item = T;
            type Key = ();
            type Rest = ();

            fn holds_nothing(&self) -> bool {
                <$holder>::is_empty(self)
            }

            #[inline]
            fn pop(&mut self, (): &mut ()) -> Option<Entry<(), T>> {
                <$holder>::$pop(self).map(|item| Entry::at(self.len(), (), item))
            }
        }
    };
}
list!(Vec<T>, pop);
list!(VecDeque<T>, pop_back);

macro_rules! single {
    ($holder:ty, $peek:ident) => {
        impl<T> Holder for $holder {
            type Item = T;
            type Key = ();
            type Rest = Popped;
            const HOLDS_ONE: bool = true;

            fn holds_nothing(&self) -> bool {
                self.$peek().is_none()
            }

            #[inline]
            fn pop(&mut self, popped: &mut Popped) -> Option<Entry<(), T>> {
                if popped.test_and_set() || self.$peek().is_none() {
                    return None;
                }
                self.take().map(|item| Entry::only((), item))
            }
        }
    };
}
single!(Option<T>, as_ref);
single!(OnceCell<T>, get);
#[cfg(feature = "std")]
single!(std::sync::OnceLock<T>, get);

impl<K, T> Holder for BTreeMap<K, T> {
    type Item = T;
    type Key = K;
    type Rest = btree_map::IntoIter<K, T>;

    fn holds_nothing(&self) -> bool {
        Self::is_empty(self)
    }

    fn pop(&mut self, rest: &mut Self::Rest) -> Option<Entry<K, T>> {
        if rest.len() == 0 {
            *rest = mem::take(self).into_iter();
        }
        rest.next_back().map(|(key, item)| Entry::at(rest.len(), key, item))
    }
}

// The whole table is moved out, because removing one entry at a time would take quadratic time.
#[cfg(feature = "std")]
impl<K, T, S: Clone> Holder for HashMap<K, T, S> {
    type Item = T;
    type Key = K;
    type Rest = hash_map::IntoIter<K, T>;

    fn holds_nothing(&self) -> bool {
        Self::is_empty(self)
    }

    fn pop(&mut self, rest: &mut Self::Rest) -> Option<Entry<K, T>> {
        if rest.len() == 0 && !self.is_empty() {
            *rest = mem::replace(self, Self::with_hasher(self.hasher().clone())).into_iter();
        }
        rest.next().map(|(key, item)| Entry::at(rest.len(), key, item))
    }
}
