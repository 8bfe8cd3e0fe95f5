//! Checks that the value of an `#[owned] let` can be released the way it is marked.

use core::marker::PhantomData;

use super::no_release::{Boxed, Otherwise};
use crate::engine::async_owner::{AsyncOwner, LocalMode};
use crate::engine::async_release_fn::{AsyncReleaseFn, Later, Nothing};
use crate::engine::async_traits::AsyncRelease;
use crate::engine::release_fn::ByRelease;
use crate::engine::traits::Release;
use crate::expansion::never;
use crate::expansion::owned_field::{NeedsAwait, NeedsNoAwait};
use crate::expansion::probe::{Probe, branches};
use crate::expansion::release_fns::{Own, Unreached, own_release};
use crate::scope::async_let::{AsyncGuard, AsyncGuardWith, own_async_with};
use crate::scope::lent::{Copied, Moved};
use crate::scope::sync_let::{Site, SyncGuard};

branches!(Fits, LocalOwner, WrongKind => Boxed);

#[doc(hidden)]
pub fn kind_of<T>(_: &T) -> Probe<T, Fits> {
    Probe::NEW
}

/// A guard that type-checks for any value, so that a failed check causes no further errors.
pub(super) type Refused<T> = SyncGuard<T, fn(T)>;
pub(super) type RefusedAsync<T> = AsyncGuardWith<T, RefusedFn<T>, RefusedFn<T>>;
type RefusedFn<T> = AsyncReleaseFn<T, Unreached<T>, Later<(), Nothing>>;

impl<T: Release> Probe<T, Fits> {
    pub fn own(&self, site: Site, value: T) -> SyncGuard<T, ByRelease> {
        SyncGuard::new(site, value, ByRelease)
    }
}

impl<T: AsyncRelease> Probe<T, WrongKind> {
    pub fn own(&self, _: Site, _: T) -> Refused<T>
    where
        T: NeedsAwait,
    {
        never()
    }
}

impl<T: AsyncRelease + Send> Probe<T, Fits> {
    pub fn own_async(&self, site: Site, value: T) -> AsyncGuard<T> {
        AsyncGuard::new(site, value)
    }
}

impl<T: Release> Probe<T, WrongKind> {
    pub fn own_async(&self, _: Site, _: T) -> RefusedAsync<T>
    where
        T: NeedsNoAwait,
    {
        never()
    }
}

impl<T: AsyncOwner<LocalMode>> Probe<T, LocalOwner> {
    pub fn own(&self, _: Site, _: T) -> Refused<T>
    where
        T: NeedsAwait,
    {
        never()
    }

    pub fn own_async(&self, site: Site, value: T) -> AsyncGuardWith<T, Own<T>, Own<T>> {
        own_async_with(site, own_release::<LocalMode, T>(), value)
    }
}

impl<T: Copy> Probe<T, Fits> {
    pub fn decide(&self, _: PhantomData<Copied>) {}
}

impl<T> Probe<T, Otherwise> {
    pub fn decide(&self, _: PhantomData<Moved>) {}

    pub fn own_async(&self, _: Site, _: T) -> RefusedAsync<T>
    where
        T: AsyncRelease + Send,
    {
        never()
    }
}
