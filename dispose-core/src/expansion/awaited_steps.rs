//! The steps of a derived async owner.

use super::probe::{Probe, branches};
use crate::failure::path::{Name, Segment};
use crate::holders::Entry;
use crate::pass::async_traits::AsyncRelease;
use crate::pass::awaited::{AsyncRun, mark_abandoned};
use crate::pass::traits::Release;

impl AsyncRun {
    /// `#[owned(async, with = ..)]`
    pub async fn await_item<K, T, F: Future<Output: Release>>(
        &mut self,
        abandon: fn(T),
        entry: Entry<K, T>,
        end: impl FnOnce(T) -> F,
    ) {
        let Entry { at, key, item } = entry;
        self.consume(at, item, |item| mark_abandoned(|| abandon(item)), end).await;
        self.discard(at, key);
    }

    /// `pre_async` or `post_async`
    pub async fn hook_async<'a, O: ?Sized, F: Future<Output: Release>>(
        &mut self,
        name: Name,
        owner: &'a mut O,
        hook: impl FnOnce(&'a mut O) -> F,
    ) {
        self.consume(Some(Segment::Field(name)), owner, |_| mark_abandoned(|| ()), hook).await;
    }
}

// An item whose ending is given by `with` is abandoned its own way, if it has one.

branches!(HasAbandon, HasNoAbandon);

#[doc(hidden)]
pub fn item_of<K, T>(entry: &Entry<K, T>) -> Probe<T, HasAbandon> {
    abandoning(&entry.item)
}

#[doc(hidden)]
pub fn abandoning<T>(_: &T) -> Probe<T, HasAbandon> {
    Probe::NEW
}

impl<T: AsyncRelease> Probe<T, HasAbandon> {
    pub fn abandoner(&self) -> fn(T) {
        T::abandon
    }
}

impl<T> Probe<T, HasNoAbandon> {
    pub fn abandoner(&self) -> fn(T) {
        drop
    }
}
