//! Holders of async items. What has not been released when the future is dropped goes back.

use alloc::collections::{BTreeMap, VecDeque};
use alloc::vec::Vec;
use core::cell::OnceCell;
use core::fmt;
#[cfg(feature = "std")]
use {
    core::hash::{BuildHasher, Hash},
    std::collections::HashMap,
};

use crate::engine::async_run::AsyncRun;
use crate::engine::async_traits::{AsyncDisposable, AsyncRelease, dispose_async_via_engine};
use crate::engine::send_mode::{AsyncItem, AsyncOwner, Local, Sendable};
use crate::holders::slot::Slot;
use crate::holders::{Entry, Holder, for_each_holder};

/// A holder that can take back what it has given out.
#[diagnostic::on_unimplemented(
    message = "`with` needs a holder to take the value from: wrap it in `Slot<{Self}>`",
    label = "not a holder",
    note = "`on_success` and `on_error` need one too"
)]
pub trait Restore: Holder {
    /// As `pop`. What it takes out beyond the one item, it leaves in `ahead`, next one last.
    fn lend(&mut self, _ahead: &mut Ahead<Self>) -> Option<Popped<Self>> {
        self.pop(&mut Default::default())
    }

    fn restore(&mut self, entry: Popped<Self>);
}

pub(super) type Popped<H> = Entry<<H as Holder>::Key, <H as Holder>::Item>;
type Ahead<H> = Vec<Popped<H>>;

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

// A map is not moved out whole, since each cancellation would then have to build it anew.

impl<K: Ord, T> Restore for BTreeMap<K, T> {
    fn lend(&mut self, _: &mut Ahead<Self>) -> Option<Entry<K, T>> {
        self.pop_last().map(|(key, item)| Entry::at(self.len(), key, item))
    }

    fn restore(&mut self, entry: Entry<K, T>) {
        self.insert(entry.key, entry.item);
    }
}

#[cfg(feature = "std")]
impl<K: Eq + Hash, T, S: BuildHasher + Clone> Restore for HashMap<K, T, S> {
    /// Each search starts over at the emptied front of the table. So a large one gives batches,
    /// which double while the pass lasts: few searches, and little to put back.
    fn lend(&mut self, ahead: &mut Ahead<Self>) -> Option<Entry<K, T>> {
        const QUICK_TO_SEARCH: usize = 1024;
        let (len, is_large) = (self.len(), self.capacity() > QUICK_TO_SEARCH);
        let mut entries = self
            .extract_if(|_, _| true)
            .zip((0..len).rev())
            .map(|((key, item), index)| Entry::at(index, key, item));
        let next = entries.next();
        if is_large {
            ahead.extend(entries.take(2 * ahead.capacity() + 1));
            ahead.reverse();
        }
        next
    }

    fn restore(&mut self, entry: Entry<K, T>) {
        self.insert(entry.key, entry.item);
    }
}

/// Takes the items out of a holder that is somewhere in `O`, without keeping `O` borrowed.
#[doc(hidden)]
pub struct Items<'a, O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> {
    pub(super) owner: &'a mut O,
    holder: F,
    /// What has been taken out and waits for its turn, next one last.
    pub(super) ahead: Ahead<H>,
    /// An item that is being released in place.
    current: Option<Popped<H>>,
}

impl<'a, O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> Items<'a, O, H, F> {
    pub fn new(owner: &'a mut O, holder: F) -> Self {
        Self { owner, holder, ahead: Vec::new(), current: None }
    }

    /// The next item, and the owner to use while ending it.
    pub fn pop(&mut self) -> Option<(Popped<H>, &mut O)> {
        let entry =
            self.ahead.pop().or_else(|| (self.holder)(self.owner)?.lend(&mut self.ahead))?;
        Some((entry, self.owner))
    }
}

impl<O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> Drop for Items<'_, O, H, F> {
    fn drop(&mut self) {
        if let Some(holder) = (self.holder)(self.owner) {
            self.ahead.drain(..).chain(self.current.take()).for_each(|it| holder.restore(it));
        }
    }
}

impl<O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> fmt::Debug for Items<'_, O, H, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Items").finish_non_exhaustive()
    }
}

async fn drain<F, H: Restore<Item: AsyncItem<F>>>(holder: &mut H, run: &mut AsyncRun) {
    let mut items = Items::new(holder, |holder| Some(holder));
    while let Some((entry, _)) = items.pop() {
        items.current = Some(entry);
        release_in_place(&mut items.current, run).await;
    }
}

/// Takes the item only for the part of its release that consumes it.
pub(super) async fn release_in_place<F, K, T: AsyncItem<F>>(
    place: &mut Option<Entry<K, T>>,
    run: &mut AsyncRun,
) {
    let Some(entry) = place else { return };
    let mut run = run.nested(entry.at);
    entry.item.prepare(&mut run).await;
    if let Some(Entry { key, item, .. }) = place.take() {
        item.finish(&mut run).await;
        run.discard(None, key);
    }
}

macro_rules! async_disposable {
    ([] $holder:ty) => {
        async_disposable!(impl [] [] $holder);
    };
    ([K] $map:ty) => {
        async_disposable!(impl [K: Ord] [K: Send] $map);
    };
    ([K S] $map:ty) => {
        async_disposable!(impl [K: Eq + Hash, S: BuildHasher + Clone] [K: Send, S: Send] $map);
    };
    (impl [$($param:tt)*] [$($send:tt)*] $holder:ty) => {
        impl<T: AsyncRelease + Send, $($param)*> AsyncDisposable for $holder where $($send)* {
            const __ITEMS_SHUT_DOWN: bool = T::__SHUTS_DOWN;

            dispose_async_via_engine!();

            fn __dispose_async(&mut self, run: &mut AsyncRun) -> impl Future<Output = ()> + Send {
                drain::<Sendable, _>(self, run)
            }
        }

        #[diagnostic::do_not_recommend]
        impl<T: AsyncOwner<Local>, $($param)*> AsyncOwner<Local> for $holder {
            fn pass(&mut self, run: &mut AsyncRun) -> impl Future<Output = ()> {
                drain::<Local, _>(self, run)
            }
        }
    };
}
for_each_holder!(async_disposable);
