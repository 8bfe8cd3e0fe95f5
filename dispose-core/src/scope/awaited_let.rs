//! The guard behind an `#[owned(async)] let`.

use crate::failure::faults::Faults;
use crate::failure::path::Name;
use crate::pass::async_traits::{AsyncDisposable, AsyncRelease};
use crate::pass::awaited::{AsyncRun, abandon_all, mark_abandoned};
use crate::pass::held::{Held, OPEN};
use crate::pass::traits::Release;
use crate::scope::function::Scope;
use crate::scope::plain_let::{Site, settle_at};

#[derive(Debug)]
pub struct AsyncLocal<T: AsyncRelease + Send> {
    value: Option<T>,
    site: Site,
}

impl<T: AsyncRelease + Send> AsyncLocal<T> {
    pub(crate) fn new(site: Site, value: T) -> Self {
        Self { value: Some(value), site }
    }

    pub fn get(&mut self) -> &mut T {
        self.value.as_mut().expect(OPEN)
    }

    /// `clean` says that the body has not failed.
    pub async fn close<R>(&mut self, clean: bool, scope: &mut Scope<R>) {
        let mut closing = Closing::new::<T>(self.site, clean, scope);
        self.value.__dispose_async(&mut closing.run).await;
    }
}

impl<T: AsyncRelease + Send> Drop for AsyncLocal<T> {
    fn drop(&mut self) {
        settle_at::<T>(self.site, abandon_all(&mut self.value).finish());
    }
}

#[derive(Debug)]
pub struct AsyncLocalWith<T, F> {
    held: Held<T, F>,
    abandon: fn(T),
    site: Site,
}

#[doc(hidden)]
pub fn own_async_with<T, F, W>(site: Site, abandon: fn(T), value: T, end: F) -> AsyncLocalWith<T, F>
where
    F: FnOnce(T) -> W,
    W: Future<Output: Release>,
{
    AsyncLocalWith { held: Held::new(value, end), abandon, site }
}

impl<T, F> AsyncLocalWith<T, F> {
    pub fn get(&mut self) -> &mut T {
        self.held.get_mut()
    }

    pub async fn close<R, W>(&mut self, clean: bool, scope: &mut Scope<R>)
    where
        F: FnOnce(T) -> W,
        W: Future<Output: Release>,
    {
        let mut closing = Closing::new::<T>(self.site, clean, scope);
        if let Some((value, end)) = self.held.take() {
            closing.run.consume(None, value, |_| Faults::NONE, end).await;
        }
    }
}

impl<T, F> Drop for AsyncLocalWith<T, F> {
    fn drop(&mut self) {
        if let Some((value, _)) = self.held.take() {
            settle_at::<T>(self.site, mark_abandoned(|| (self.abandon)(value)));
        }
    }
}

/// The run for one local, which hands its failures to the scope even if it is cancelled.
struct Closing<'a, R> {
    run: AsyncRun,
    scope: &'a mut Scope<R>,
    name: Name,
    record: fn(&mut Scope<R>, Name, Faults),
}

impl<'a, R> Closing<'a, R> {
    fn new<T>((_, name): Site, clean: bool, scope: &'a mut Scope<R>) -> Self {
        Self {
            run: AsyncRun::new(scope.terms(clean), true),
            scope,
            name,
            record: Scope::record::<T>,
        }
    }
}

impl<R> Drop for Closing<'_, R> {
    fn drop(&mut self) {
        (self.record)(self.scope, self.name, self.run.finish());
    }
}
