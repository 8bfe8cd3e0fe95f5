//! Locals whose release is awaited: `#[owned(async)] let` and `using_async`.

use core::future::poll_fn;
use core::pin::pin;

use super::run::{AsyncRun, abandon_all, mark_abandoned, poll_caught};
use crate::ending::{Held, OPEN};
use crate::outcome::Outcome;
use crate::path::Name;
use crate::scope::function::{Scope, scope};
use crate::scope::local::{Site, settle_at};
use crate::{AsyncDisposable, AsyncRelease, DisposeError, Release};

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
            closing.run.consume(None, value, |_| Outcome::OK, end).await;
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
    record: fn(&mut Scope<R>, Name, Outcome),
}

impl<'a, R> Closing<'a, R> {
    fn new<T>((_, name): Site, clean: bool, scope: &'a mut Scope<R>) -> Self {
        Self {
            run: AsyncRun::new(scope.mode(clean), true),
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

/// Lends `value` to `body`, then awaits its release, even if `body` panics.
///
/// If the future is dropped first, the value is abandoned and that is reported.
///
/// # Errors
///
/// Returns the error of `body`, or else that of the release. If both fail, the release's goes to
/// the [reporter](crate::set_reporter).
///
/// ```
/// use dispose_core::{prelude::*, using_async};
/// # struct Session;
/// # impl Session { async fn count(&mut self) -> std::io::Result<u32> { Ok(7) } }
/// # impl AsyncRelease for Session {
/// #     async fn release_async(self) -> Result<(), DisposeError> { Ok(()) }
/// # }
///
/// async fn count(session: Session) -> std::io::Result<u32> {
///     using_async(session, async |session| session.count().await).await
/// }
/// ```
pub fn using_async<T, R, E>(
    value: T,
    body: impl AsyncFnOnce(&mut T) -> Result<R, E>,
) -> impl Future<Output = Result<R, E>>
where
    T: AsyncRelease + Send,
    E: From<DisposeError>,
{
    // Guarded before the first poll, which may never come.
    let mut guard = AsyncLocal::new(&("using_async", "value"), value);
    async move {
        let mut scope = scope("using_async");
        let ended = {
            let mut body = pin!(async { body(guard.get()).await });
            poll_fn(|cx| poll_caught(body.as_mut(), cx)).await
        };
        let result = ended.map_err(|payload| scope.run.record(None, Outcome::panic(payload))).ok();
        guard.close(scope.succeeds(&result), &mut scope).await;
        scope.finish(result)
    }
}
