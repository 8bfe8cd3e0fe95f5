//! The guard behind an `#[owned(async)] let`.

use core::marker::PhantomData;
use core::mem::ManuallyDrop;
use core::ops::{Deref, DerefMut};
use core::time::Duration;

use crate::engine::async_owner::{AsyncItem, drop_context};
use crate::engine::async_release_fn::{AsyncReleaseFn, Later};
use crate::engine::async_run::AsyncRun;
use crate::engine::async_traits::{AsyncDisposable, AsyncRelease};
use crate::engine::context::ReleaseContext;
use crate::engine::deadline::{self, Deadline};
use crate::engine::release_fn::{GUARD_IS_OPEN, ReleaseFn, WithReleaseFn};
use crate::failure::failures::Failures;
use crate::scope::function::Scope;
use crate::scope::sync_let::{Site, report_at};

#[derive(Debug)]
pub struct AsyncGuard<T: AsyncRelease + Send> {
    value: Option<T>,
    site: Site,
    time: Option<Duration>,
}

impl<T: AsyncRelease + Send> AsyncGuard<T> {
    pub(crate) fn new(site: Site, value: T) -> Self {
        Self { value: Some(value), site, time: None }
    }

    /// Applies the `timeout` key.
    pub fn within(mut self, time: Duration) -> Self {
        self.time = Some(time);
        self
    }

    #[inline]
    pub fn get(&mut self) -> &mut T {
        self.value.as_mut().expect(GUARD_IS_OPEN)
    }

    /// Awaits the release, and records its failures in `scope`.
    ///
    /// The signature states `Send`, so that the proof for the caller's future need not go deeper.
    #[inline]
    pub fn close<R>(
        &mut self,
        body_succeeded: bool,
        scope: &mut Scope<R>,
    ) -> impl Future<Output = ()> + Send {
        let context = scope.context(body_succeeded);
        async move {
            let mut closing = Closing::<T, R>::new(self.site, self.time, context, scope);
            T::__release_in(&mut self.value, &mut closing.run).await;
        }
    }
}

impl<T: AsyncRelease + Send> Drop for AsyncGuard<T> {
    #[inline]
    fn drop(&mut self) {
        if self.value.is_some() {
            abandon_at::<T>(self.site, self.time, || self.value.__abandon(drop_context()));
        }
    }
}

/// A guard with the release function `S`. If the work fails and there is an `E`, that runs instead.
#[derive(Debug)]
pub struct AsyncGuardWith<T, S, E> {
    inner: WithReleaseFn<T, (S, Option<E>)>,
    abandon: fn(T) -> Failures,
    site: Site,
    time: Option<Duration>,
}

type With<T, F, C, G, D> = AsyncGuardWith<T, AsyncReleaseFn<T, F, C>, AsyncReleaseFn<T, G, D>>;

#[doc(hidden)]
pub fn own_async_with<T, F, C>(
    site: Site,
    release_fn: AsyncReleaseFn<T, F, C>,
    value: T,
) -> With<T, F, C, F, C> {
    AsyncGuardWith {
        abandon: release_fn.abandon,
        inner: WithReleaseFn::new(value, (release_fn, None)),
        site,
        time: None,
    }
}

#[doc(hidden)]
pub fn own_async_by_outcome<T, F, C, G, D>(
    site: Site,
    (success, error): (AsyncReleaseFn<T, F, C>, AsyncReleaseFn<T, G, D>),
    value: T,
) -> With<T, F, C, G, D> {
    AsyncGuardWith {
        abandon: error.abandon,
        inner: WithReleaseFn::new(value, (success, Some(error))),
        site,
        time: None,
    }
}

impl<T, S, E> AsyncGuardWith<T, S, E> {
    /// Applies the `timeout` key.
    pub fn within(mut self, time: Duration) -> Self {
        self.time = Some(time);
        self
    }

    pub fn get(&mut self) -> &mut T {
        self.inner.get_mut()
    }
}

impl<T, F, O, A, G, P, B> With<T, F, Later<O, A>, G, Later<P, B>> {
    pub async fn close<R, V, W, K, L>(&mut self, body_succeeded: bool, scope: &mut Scope<R>)
    where
        F: FnOnce(T) -> V,
        G: FnOnce(T) -> W,
        V: Future<Output = O>,
        W: Future<Output = P>,
        A: AsyncItem<K>,
        B: AsyncItem<L>,
    {
        let mut closing =
            Closing::<T, R>::new(self.site, self.time, scope.context(body_succeeded), scope);
        let run = &mut *closing.run;
        match self.inner.take() {
            Some((value, (_, Some(error)))) if !run.should_commit() => {
                error.release(value, run).await
            }
            Some((value, (success, _))) => success.release(value, run).await,
            None => {}
        }
    }
}

impl<T, S, E> Drop for AsyncGuardWith<T, S, E> {
    fn drop(&mut self) {
        if let Some((value, _)) = self.inner.take() {
            abandon_at::<T>(self.site, self.time, || (self.abandon)(value));
        }
    }
}

/// A guard whose value can be taken out if its release has not consumed it.
pub trait TakeValue {
    type Value;

    /// Returns the value, with its site and its timeout.
    fn take_value(&mut self) -> Option<(Self::Value, Site, Option<Duration>)>;
}

impl<T: AsyncRelease + Send> TakeValue for AsyncGuard<T> {
    type Value = T;

    fn take_value(&mut self) -> Option<(T, Site, Option<Duration>)> {
        Some((self.value.take()?, self.site, self.time))
    }
}

impl<T, S, E> TakeValue for AsyncGuardWith<T, S, E> {
    type Value = T;

    fn take_value(&mut self) -> Option<(T, Site, Option<Duration>)> {
        Some((self.inner.take()?.0, self.site, self.time))
    }
}

/// A guard whose local has an `on_abandon`, which gets the value before the guard can abandon it.
#[derive(Debug)]
pub struct WithOnAbandon<G: TakeValue, E: ReleaseFn<G::Value>> {
    guard: G,
    on_abandon: Option<E>,
}

/// Applies the `on_abandon` key.
pub fn with_on_abandon<G: TakeValue, E: ReleaseFn<G::Value>>(
    on_abandon: E,
    guard: G,
) -> WithOnAbandon<G, E> {
    WithOnAbandon { guard, on_abandon: Some(on_abandon) }
}

impl<G: TakeValue, E: ReleaseFn<G::Value>> Deref for WithOnAbandon<G, E> {
    type Target = G;

    fn deref(&self) -> &G {
        &self.guard
    }
}

impl<G: TakeValue, E: ReleaseFn<G::Value>> DerefMut for WithOnAbandon<G, E> {
    fn deref_mut(&mut self) -> &mut G {
        &mut self.guard
    }
}

impl<G: TakeValue, E: ReleaseFn<G::Value>> Drop for WithOnAbandon<G, E> {
    fn drop(&mut self) {
        if let Some(((value, site, time), function)) =
            self.guard.take_value().zip(self.on_abandon.take())
        {
            abandon_at::<G::Value>(site, time, || function.release_value(value, drop_context()));
        }
    }
}

/// Abandons a value and reports it. The timeout still applies, because the value may have
/// synchronous parts whose release blocks.
#[cold]
fn abandon_at<T>(site: Site, time: Option<Duration>, abandon: impl FnOnce() -> Failures) {
    let failures = match time {
        Some(time) => deadline::within(time, ReleaseContext::CALLER_FAILED, |_| abandon()),
        None => Failures::catch(abandon),
    };
    report_at::<T>(site, failures);
}

/// The release of one local in progress. Its `Drop` moves the failures to the scope, so that none
/// is lost if the release is cancelled.
struct Closing<'a, T, R> {
    /// `Drop` leaves nothing in the run that would need a destructor.
    run: ManuallyDrop<AsyncRun>,
    scope: &'a mut Scope<R>,
    site: Site,
    local: PhantomData<fn(T)>,
}

impl<'a, T, R> Closing<'a, T, R> {
    #[inline]
    fn new(
        site: Site,
        time: Option<Duration>,
        context: ReleaseContext,
        scope: &'a mut Scope<R>,
    ) -> Self {
        let outer = deadline::polled();
        let deadline = time.map(|time| Deadline::new(time, outer)).or(outer);
        let run = ManuallyDrop::new(AsyncRun::new(context, deadline));
        Self { run, scope, site, local: PhantomData }
    }
}

impl<T, R> Drop for Closing<'_, T, R> {
    #[inline]
    fn drop(&mut self) {
        if self.run.has_failures() || self.scope.has_failures() {
            self.scope.record::<T>(&self.site.1, self.run.take());
            // After a cancellation nothing else names the function.
            self.scope.name_failures();
        }
    }
}
