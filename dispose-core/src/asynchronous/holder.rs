//! Holders of async items. What has not been released when the future is dropped goes back.

use alloc::collections::{BTreeMap, VecDeque};
use alloc::vec::Vec;
use core::cell::OnceCell;
use core::fmt;

use super::run::AsyncRun;
use super::traits::settled_dispose_async;
use crate::holder::{Entry, Holder, for_each_holder};
use crate::{AsyncDisposable, AsyncRelease, Slot};

/// A holder that can take back what `pop` took out.
#[diagnostic::on_unimplemented(
    message = "`with` needs a holder to take the value from: wrap it in `Slot<{Self}>`",
    label = "not a holder"
)]
pub trait Restore: Holder {
    fn restore(&mut self, entry: Entry<Self::Key, Self::Item>);

    fn restore_rest(&mut self, _rest: Self::Rest) {}
}

impl<T> Restore for Slot<T> {
    fn restore(&mut self, entry: Entry<Self::Key, T>) {
        *self = Self::of_entry(entry);
    }
}

macro_rules! restore {
    ($holder:ty, |$this:ident, $item:ident| $put:expr) => {
        impl<T> Restore for $holder {
            fn restore(&mut self, entry: Entry<(), T>) {
                let ($this, $item) = (self, entry.item);
                $put;
            }
        }
    };
}
restore!(Option<T>, |option, item| *option = Some(item));
restore!(OnceCell<T>, |cell, item| *cell = item.into());
#[cfg(feature = "std")]
restore!(std::sync::OnceLock<T>, |lock, item| *lock = item.into());
restore!(Vec<T>, |list, item| list.push(item));
restore!(VecDeque<T>, |list, item| list.push_back(item));

macro_rules! restore_map {
    ([$($param:tt)*] $map:ty) => {
        impl<T, $($param)*> Restore for $map {
            fn restore(&mut self, entry: Entry<K, T>) {
                self.insert(entry.key, entry.item);
            }

            fn restore_rest(&mut self, rest: Self::Rest) {
                self.extend(rest);
            }
        }
    };
}
restore_map!([K: Ord] BTreeMap<K, T>);
#[cfg(feature = "std")]
restore_map!([K: Eq + core::hash::Hash, S: core::hash::BuildHasher + Clone] std::collections::HashMap<K, T, S>);

/// Takes the items out of a holder that is somewhere in `O`, without keeping `O` borrowed.
#[doc(hidden)]
pub struct Items<'a, O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> {
    owner: &'a mut O,
    holder: F,
    rest: H::Rest,
    /// An item that is being released in place.
    current: Option<Popped<H>>,
}

type Popped<H> = Entry<<H as Holder>::Key, <H as Holder>::Item>;

impl<'a, O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> Items<'a, O, H, F> {
    pub fn new(owner: &'a mut O, holder: F) -> Self {
        Self { owner, holder, rest: H::Rest::default(), current: None }
    }

    /// The next item, and the owner to use while ending it.
    pub fn pop(&mut self) -> Option<(Popped<H>, &mut O)> {
        let entry = (self.holder)(self.owner)?.pop(&mut self.rest)?;
        Some((entry, self.owner))
    }
}

impl<O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> Drop for Items<'_, O, H, F> {
    fn drop(&mut self) {
        if let Some(holder) = (self.holder)(self.owner) {
            holder.restore_rest(core::mem::take(&mut self.rest));
            if let Some(entry) = self.current.take() {
                holder.restore(entry);
            }
        }
    }
}

impl<O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> fmt::Debug for Items<'_, O, H, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Items").finish_non_exhaustive()
    }
}

async fn drain<H: Restore<Item: AsyncRelease + Send>>(holder: &mut H, run: &mut AsyncRun) {
    let mut items = Items::new(holder, |holder| Some(holder));
    while let Some((entry, _)) = items.pop() {
        let mut run = run.nested(entry.at);
        items.current.insert(entry).item.__prepare(&mut run).await;
        if let Some(Entry { key, item, .. }) = items.current.take() {
            item.__release_async(&mut run).await;
            run.discard(None, key);
        }
    }
}

macro_rules! async_disposable {
    ([K] $map:ty) => {
        async_disposable!(impl [K: Ord + Send] $map);
    };
    ([K S] $map:ty) => {
        async_disposable!(impl [K: Eq + core::hash::Hash + Send, S: core::hash::BuildHasher + Clone + Send] $map);
    };
    ($(impl)? [$($param:tt)*] $holder:ty) => {
        impl<T: AsyncRelease + Send, $($param)*> AsyncDisposable for $holder {
            settled_dispose_async!();

            fn __dispose_async(&mut self, run: &mut AsyncRun) -> impl Future<Output = ()> + Send {
                drain(self, run)
            }
        }
    };
}
for_each_holder!(async_disposable);
