//! Holders of async items. If the future is dropped, the items that were not consumed are put back.

use alloc::collections::{BTreeMap, VecDeque};
use alloc::vec::Vec;
use core::cell::OnceCell;
use core::iter::Empty;
use core::ops::DerefMut;
use core::{fmt, mem};
#[cfg(feature = "std")]
use {
    core::hash::{BuildHasher, Hash},
    std::collections::HashMap,
};

use crate::engine::async_owner::{AsyncItem, AsyncOwner, LocalMode, SendMode};
use crate::engine::async_run::{AsyncRun, NestedRun};
use crate::engine::async_traits::{AsyncDisposable, AsyncRelease, dispose_async_via_engine};
use crate::engine::context::ReleaseContext;
use crate::engine::progress::Progress;
use crate::engine::run::run;
use crate::failure::failures::Failures;
use crate::holders::slot::Slot;
use crate::holders::{Entry, Holder, for_each_holder};

/// A holder that can take back what it has given out.
#[diagnostic::on_unimplemented(
    message = "a release function needs a holder to take the value from: wrap it in `Slot<{Self}>`",
    label = "not a holder",
    note = "this applies to `with`, `on_success`, `on_error` and `on_abandon`"
)]
pub trait Restore: Holder {
    /// The items that have been taken out ahead of their turn, with the next one last.
    type Prefetched: Default + IntoIterator<Item = EntryOf<Self>>;
    /// The run in which the items are released. A single item needs none but its owner's.
    type Run<'a>: DerefMut<Target = AsyncRun>;

    fn run(owners: &mut AsyncRun) -> Self::Run<'_>;

    /// As `pop`, but may take out further items, which it leaves in `prefetched`.
    fn pop_restorable(&mut self, _prefetched: &mut Self::Prefetched) -> Option<EntryOf<Self>> {
        self.pop(&mut Default::default())
    }

    fn restore(&mut self, entry: EntryOf<Self>);
}

type EntryOf<H> = Entry<<H as Holder>::Key, <H as Holder>::Item>;

/// The items of [`Restore`] that say whether a holder has one item or many.
macro_rules! holds {
    (one) => {
        type Run<'a> = &'a mut AsyncRun;

        #[inline]
        fn run(owners: &mut AsyncRun) -> &mut AsyncRun {
            owners
        }
    };
    (many) => {
        type Run<'a> = NestedRun<'a>;

        fn run(owners: &mut AsyncRun) -> NestedRun<'_> {
            owners.nested()
        }
    };
}

impl<T> Restore for Slot<T> {
    type Prefetched = Empty<EntryOf<Self>>;
    holds!(one);

    fn restore(&mut self, entry: Entry<Self::Key, T>) {
        *self = Self::of_entry(entry);
    }
}

macro_rules! restore {
    ($count:ident $holder:ty, |$this:ident, $item:ident| $put:expr) => {
        impl<T> Restore for $holder {
            type Prefetched = Empty<Entry<(), T>>;
            holds!($count);

            fn restore(&mut self, entry: Entry<(), T>) {
                let ($this, $item) = (self, entry.item);
                $put;
            }
        }
    };
}
restore!(one Option<T>, |option, item| *option = Some(item));
restore!(one OnceCell<T>, |cell, item| *cell = item.into());
#[cfg(feature = "std")]
restore!(one std::sync::OnceLock<T>, |lock, item| *lock = item.into());
restore!(many Vec<T>, |list, item| list.push(item));
restore!(many VecDeque<T>, |list, item| list.push_back(item));

// A map is not moved out as a whole, because each cancellation would then have to rebuild it.

impl<K: Ord, T> Restore for BTreeMap<K, T> {
    type Prefetched = Empty<Entry<K, T>>;
    holds!(many);

    fn pop_restorable(&mut self, _: &mut Self::Prefetched) -> Option<Entry<K, T>> {
        self.pop_last().map(|(key, item)| Entry::at(self.len(), key, item))
    }

    fn restore(&mut self, entry: Entry<K, T>) {
        self.insert(entry.key, entry.item);
    }
}

#[cfg(feature = "std")]
impl<K: Eq + Hash, T, S: BuildHasher + Clone> Restore for HashMap<K, T, S> {
    type Prefetched = Vec<Entry<K, T>>;
    holds!(many);

    /// Each search starts again at the emptied front of the table. A large table therefore gives
    /// out batches that double in size, so that there are few searches and little to put back.
    fn pop_restorable(&mut self, prefetched: &mut Self::Prefetched) -> Option<Entry<K, T>> {
        const QUICK_TO_SEARCH: usize = 1024;
        if let Some(next) = prefetched.pop() {
            return Some(next);
        }
        let (len, is_large) = (self.len(), self.capacity() > QUICK_TO_SEARCH);
        let mut entries = self
            .extract_if(|_, _| true)
            .zip((0..len).rev())
            .map(|((key, item), index)| Entry::at(index, key, item));
        let next = entries.next();
        if is_large {
            prefetched.extend(entries.take(2 * prefetched.capacity() + 1));
            prefetched.reverse();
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
    prefetched: H::Prefetched,
}

impl<'a, O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> Items<'a, O, H, F> {
    #[inline]
    pub fn new(owner: &'a mut O, holder: F) -> Self {
        Self { owner, holder, prefetched: Default::default() }
    }

    #[inline]
    pub fn run<'r>(&self, owners: &'r mut AsyncRun) -> H::Run<'r> {
        H::run(owners)
    }

    /// Whether there is no need to look for a second item.
    #[inline]
    pub fn holds_one(&self) -> bool {
        H::HOLDS_ONE
    }

    /// Returns the next item, and the owner for use in the user's expressions.
    #[inline]
    pub fn pop(&mut self) -> Option<(EntryOf<H>, &mut O)> {
        let entry = (self.holder)(self.owner)?.pop_restorable(&mut self.prefetched)?;
        Some((entry, self.owner))
    }

    /// Releases an item by its own release. What a cancellation leaves of it is put back.
    pub async fn release<M>(&mut self, entry: EntryOf<H>, run: &mut AsyncRun)
    where
        H::Item: AsyncItem<M>,
    {
        let mut current = Current { entry: Some(entry.into_place()), items: self };
        release_entry(&mut current.entry, run).await;
    }

    pub(super) fn put_back(&mut self, entries: impl IntoIterator<Item = EntryOf<H>>) {
        for entry in entries {
            if let Some(holder) = (self.holder)(self.owner) {
                holder.restore(entry);
            }
        }
    }
}

impl<O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> Drop for Items<'_, O, H, F> {
    #[inline]
    fn drop(&mut self) {
        let prefetched = mem::take(&mut self.prefetched);
        self.put_back(prefetched);
    }
}

/// An item that is being released in place.
struct Current<'a, 'b, O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> {
    entry: Option<Entry<H::Key, Option<H::Item>>>,
    items: &'a mut Items<'b, O, H, F>,
}

impl<O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> Drop for Current<'_, '_, O, H, F> {
    #[inline]
    fn drop(&mut self) {
        self.items.put_back(self.entry.take().and_then(Entry::transpose));
    }
}

impl<O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> fmt::Debug for Items<'_, O, H, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Items").finish_non_exhaustive()
    }
}

async fn release_all<M, H: Restore<Item: AsyncItem<M>>>(holder: &mut H, run: &mut AsyncRun) {
    let mut items = Items::new(holder, |holder| Some(holder));
    while let Some((entry, _)) = items.pop() {
        // This does not await `Items::release`, since each future counts toward rustc's recursion limit.
        let mut current = Current { entry: None, items: &mut items };
        let entry = current.entry.insert(entry.into_place());
        H::Item::release_in(&mut entry.item, run.at_item(entry.at, false)).await;
        run.discard_key(current.entry.take().map(|entry| entry.key));
    }
}

/// Releases the item in `place`, and then drops its key.
pub(super) async fn release_entry<M, K, T: AsyncItem<M>>(
    place: &mut Option<Entry<K, Option<T>>>,
    run: &mut AsyncRun,
) {
    let Some(entry) = place else { return };
    T::release_in(&mut entry.item, run.at_item(entry.at, false)).await;
    run.discard_key(place.take().map(|entry| entry.key));
}

/// After a disposal `Drop` finds the holder empty, so only that check is inlined.
#[inline]
fn abandon_all<M, H: Holder<Item: AsyncItem<M>>>(
    holder: &mut H,
    context: ReleaseContext,
) -> Failures {
    #[inline(never)]
    fn each<M, H: Holder<Item: AsyncItem<M>>>(holder: &mut H, context: ReleaseContext) -> Failures {
        let mut rest = H::Rest::default();
        if H::HOLDS_ONE && cfg!(feature = "std") {
            let abandon = |entry: EntryOf<H>| entry.item.abandon_item(context);
            return Failures::catch(|| holder.pop(&mut rest).map(abandon).unwrap_or_default());
        }
        run(context, |run| {
            while let Some(Entry { at, key, item }) = holder.pop(&mut rest) {
                run.step(at, |context| item.abandon_item(context));
                run.discard(at, key);
            }
        })
    }

    if holder.holds_nothing() { Failures::NONE } else { each(holder, context) }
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
                release_all::<SendMode, _>(self, run)
            }

            #[inline]
            fn __abandon(&mut self, context: ReleaseContext) -> Failures {
                abandon_all::<SendMode, _>(self, context)
            }

            fn __progress(&mut self) -> Progress<'_> {
                Progress::Untracked { is_empty: self.holds_nothing() }
            }
        }

        #[diagnostic::do_not_recommend]
        impl<T: AsyncOwner<LocalMode>, $($param)*> AsyncOwner<LocalMode> for $holder {
            fn run_steps(&mut self, run: &mut AsyncRun) -> impl Future<Output = ()> {
                release_all::<LocalMode, _>(self, run)
            }

            fn abandon_steps(&mut self, context: ReleaseContext) -> Failures {
                abandon_all::<LocalMode, _>(self, context)
            }

            fn progress(&mut self) -> Progress<'_> {
                Progress::Untracked { is_empty: self.holds_nothing() }
            }
        }
    };
}
for_each_holder!(async_disposable);
