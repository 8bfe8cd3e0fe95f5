//! The guard behind an `#[owned(async)] let`.

use crate::failure::faults::Faults;
use crate::failure::path::Name;
use crate::pass::async_traits::{AsyncDisposable, AsyncRelease};
use crate::pass::awaited::{AsyncRun, abandon_all};
use crate::pass::awaited_ending::AwaitedEnding;
use crate::pass::held::{Held, OPEN};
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

/// Has the ending `S`, or else the ending `E` after a failure if there is one.
#[derive(Debug)]
pub struct AsyncLocalWith<T, S, E> {
    held: Held<T, (S, Option<E>)>,
    abandon: fn(T) -> Faults,
    site: Site,
}

type With<T, F, O, A, E> = AsyncLocalWith<T, AwaitedEnding<T, F, O, A>, E>;

#[doc(hidden)]
pub fn own_async_with<T, F, O, A>(
    site: Site,
    ending: AwaitedEnding<T, F, O, A>,
    value: T,
) -> With<T, F, O, A, AwaitedEnding<T, F, O, A>> {
    AsyncLocalWith { abandon: ending.abandon, held: Held::new(value, (ending, None)), site }
}

#[doc(hidden)]
pub fn own_async_by_outcome<T, S, F, O, A>(
    site: Site,
    (success, error): (S, AwaitedEnding<T, F, O, A>),
    value: T,
) -> AsyncLocalWith<T, S, AwaitedEnding<T, F, O, A>> {
    AsyncLocalWith { abandon: error.abandon, held: Held::new(value, (success, Some(error))), site }
}

impl<T, S, E> AsyncLocalWith<T, S, E> {
    pub fn get(&mut self) -> &mut T {
        self.held.get_mut()
    }
}

impl<T, F, O, A, G, P, B> With<T, F, O, A, AwaitedEnding<T, G, P, B>> {
    pub async fn close<R, V, W>(&mut self, clean: bool, scope: &mut Scope<R>)
    where
        F: FnOnce(T) -> V,
        G: FnOnce(T) -> W,
        V: Future<Output = O>,
        W: Future<Output = P>,
        A: AsyncRelease + Send,
        B: AsyncRelease + Send,
    {
        let mut closing = Closing::new::<T>(self.site, clean, scope);
        let run = &mut closing.run;
        match self.held.take() {
            Some((value, (_, Some(error)))) if !run.succeeded() => run.end(value, error).await,
            Some((value, (ending, _))) => run.end(value, ending).await,
            None => {}
        }
    }
}

impl<T, S, E> Drop for AsyncLocalWith<T, S, E> {
    fn drop(&mut self) {
        if let Some((value, _)) = self.held.take() {
            settle_at::<T>(self.site, Faults::of(|| (self.abandon)(value)));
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
