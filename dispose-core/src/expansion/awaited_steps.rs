//! The steps of a derived async owner, and its `Drop`.

use alloc::string::String;
use core::fmt::Write;

use super::run::{AsyncRun, abandon_all, mark_abandoned};
use crate::error::SHOWN;
use crate::holder::Entry;
use crate::path::{Name, Segment};
use crate::private::on_drop::OnDrop;
use crate::private::probe::{Probe, branches};
use crate::{AsyncDisposable, AsyncRelease, Release, ReportKind};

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

/// Makes one report for all that is abandoned. `missed` says that the owner is known to be live.
pub fn drop_async_owner<T: AsyncDisposable + ?Sized>(policy: OnDrop, missed: bool, owner: &mut T) {
    let mut run = abandon_all(owner);
    let mut outcome = run.finish();
    let abandoned = outcome.take_abandoned();
    if !missed && abandoned.is_empty() {
        return outcome.settle_in_drop::<T>();
    }
    let mut complaint = String::from(if run.may_have_begun(missed) {
        "was dropped before a `dispose_async` had finished"
    } else {
        "was dropped without `dispose_async`"
    });
    for (index, path) in abandoned.iter().filter(|path| !path.is_empty()).take(SHOWN).enumerate() {
        let _ = write!(complaint, "{} {path}", if index == 0 { ", which abandons" } else { "," });
    }
    if abandoned.len() > SHOWN {
        let _ = write!(complaint, " and {} more", abandoned.len() - SHOWN);
    }
    policy.complain::<T>(outcome, ReportKind::Abandoned, complaint);
}
