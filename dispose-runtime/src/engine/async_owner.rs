//! The ways into the disposal of an async owner. Each async one goes through [`Disposal`].
//!
//! The public traits promise `Send` futures, so a `#[dispose(local)]` owner cannot implement them.
//! The engine is therefore written against the two traits here, which promise nothing. Their `Mode`
//! parameter only keeps the blanket impls apart, and is inferred from the type.

use alloc::boxed::Box;
use core::marker::PhantomData;
use core::ops::DerefMut;
use core::time::Duration;

use super::async_run::{AsyncRun, RootRun};
use super::context::ReleaseContext;
use super::deadline;
use super::progress::Progress;
use super::run::run;
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;

/// The mode of the types that implement the public traits.
#[derive(Debug)]
pub enum SendMode {}

/// The mode of a `#[dispose(local)]` owner, and of holders and boxes of one.
#[derive(Debug)]
#[doc(hidden)]
pub enum LocalMode {}

/// An async owner or a holder of async items, which is disposed in place.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be awaited in place",
    label = "neither an async owner nor a holder of async items",
    note = "a resource needs a holder such as `Slot`; one that is not `Send` or has no `AsyncRelease` also needs `with = async |item| ...`, or `on_success` for a commit",
    note = "a type parameter needs `AsyncRelease + Send`",
    note = "if there is nothing to await, remove `async`"
)]
#[doc(hidden)]
pub trait AsyncOwner<Mode> {
    /// The name that starts the paths of its failures.
    const NAME: Option<&'static str> = None;

    /// Awaits its steps, in a run of its own.
    fn run_steps(&mut self, run: &mut AsyncRun) -> impl Future<Output = ()>;

    /// Runs its synchronous steps and abandons the others. It catches its own panics.
    fn abandon_steps(&mut self, context: ReleaseContext) -> Failures;

    fn progress(&mut self) -> Progress<'_>;
}

/// An item of a holder, whose release is awaited.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no async release: give it a release function, in `on_success` or `with`",
    label = "`{Self}` does not implement `AsyncRelease`",
    note = "write `on_success = Type::commit` to commit or publish it, or `with = async |item| item.close().await` for cleanup that also follows failed work",
    note = "if there is nothing to await, remove `async`"
)]
pub trait AsyncItem<Mode>: Sized {
    /// See `AsyncRelease::__release_in`.
    fn release_in(place: &mut Option<Self>, run: &mut AsyncRun) -> impl Future<Output = ()>;

    /// See `AsyncRelease::__abandon_item`.
    fn abandon_item(self, context: ReleaseContext) -> Failures;
}

#[diagnostic::do_not_recommend]
impl<T: AsyncOwner<LocalMode> + ?Sized> AsyncOwner<LocalMode> for Box<T> {
    const NAME: Option<&'static str> = T::NAME;

    fn run_steps(&mut self, run: &mut AsyncRun) -> impl Future<Output = ()> {
        T::run_steps(self, run)
    }

    fn abandon_steps(&mut self, context: ReleaseContext) -> Failures {
        T::abandon_steps(self, context)
    }

    fn progress(&mut self) -> Progress<'_> {
        T::progress(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T: AsyncOwner<LocalMode>> AsyncItem<LocalMode> for T {
    fn release_in(place: &mut Option<Self>, run: &mut AsyncRun) -> impl Future<Output = ()> {
        release_owner_in(place, run)
    }

    fn abandon_item(self, context: ReleaseContext) -> Failures {
        abandon_and_drop(self, context)
    }
}

/// An owner whose steps are running in `run`. Dropping it before `finish` is a cancellation, which
/// it records in the owner.
struct Disposal<'a, M, T: AsyncOwner<M> + ?Sized, R: DerefMut<Target = AsyncRun>> {
    owner: &'a mut T,
    run: R,
    mode: PhantomData<fn() -> M>,
}

impl<'a, M, T: AsyncOwner<M> + ?Sized, R: DerefMut<Target = AsyncRun>> Disposal<'a, M, T, R> {
    #[inline]
    fn new(owner: &'a mut T, run: R) -> Self {
        Self { owner, run, mode: PhantomData }
    }

    #[inline]
    fn start(&mut self) -> impl Future<Output = ()> {
        self.run.start_owner(self.owner.progress());
        self.owner.run_steps(&mut self.run)
    }

    #[inline]
    fn finish(&mut self) {
        self.run.finish_owner(T::NAME);
    }
}

impl<M, T: AsyncOwner<M> + ?Sized, R: DerefMut<Target = AsyncRun>> Drop for Disposal<'_, M, T, R> {
    #[inline]
    fn drop(&mut self) {
        if self.run.is_in_progress {
            self.run.cancel_owner(T::NAME, self.owner.progress());
        }
    }
}

/// The body of `dispose_async`.
#[expect(clippy::manual_async_fn, reason = "an `async fn` would store its argument twice")]
pub fn dispose_owner<M, T: AsyncOwner<M> + ?Sized>(
    owner: &mut T,
) -> impl Future<Output = Result<(), DisposeError>> {
    async move {
        let mut disposal = Disposal::new(owner, RootRun::<T>::requested());
        disposal.start().await;
        disposal.finish();
        disposal.run.result()
    }
}

/// The body of `dispose_async_after` and, with a `timeout`, of `dispose_async_after_within`.
pub async fn dispose_owner_after<M, O: AsyncOwner<M> + ?Sized, T, E: From<DisposeError>>(
    owner: &mut O,
    result: Result<T, E>,
    timeout: Option<Duration>,
) -> Result<T, E> {
    let context = ReleaseContext::after(result.is_ok());
    let root = match timeout {
        Some(timeout) => RootRun::<O>::with_timeout(context, timeout),
        None => RootRun::new(context),
    };
    let mut disposal = Disposal::new(owner, root);
    disposal.start().await;
    disposal.finish();
    disposal.run.take().combine_with::<O, _, _>(result)
}

/// Disposes `owner` as the current step of `run`.
#[expect(clippy::manual_async_fn, reason = "an `async fn` would store its arguments twice")]
pub(crate) fn dispose_as_step<M, T: AsyncOwner<M> + ?Sized>(
    owner: &mut T,
    run: &mut AsyncRun,
) -> impl Future<Output = ()> {
    async move {
        let mut disposal = Disposal::new(owner, run.nested());
        disposal.start().await;
        disposal.finish();
    }
}

/// Releases an item that is an owner. It stays in its `place` until its disposal has finished, so
/// that the next disposal can go on with it after a cancellation.
pub(super) async fn release_owner_in<M, T: AsyncOwner<M>>(
    place: &mut Option<T>,
    run: &mut AsyncRun,
) {
    // This does not await `dispose_as_step`, since each future counts toward rustc's recursion limit.
    if let Some(owner) = place {
        let mut disposal = Disposal::new(owner, run.nested());
        disposal.start().await;
        disposal.finish();
    }
    run.discard(run.at(), place.take());
}

/// The body of `release_async`, for an item that overrides the hidden methods.
pub async fn release_item<M, T: AsyncItem<M>>(item: T) -> Result<(), DisposeError> {
    let mut run = RootRun::<T>::requested();
    T::release_in(&mut Some(item), &mut run).await;
    run.result()
}

/// The context in which `Drop` abandons an owner. A destructor is part of whichever step it runs in.
#[inline]
pub(crate) fn drop_context() -> ReleaseContext {
    ReleaseContext { has_deadline: deadline::current().is_some(), ..ReleaseContext::CALLER_FAILED }
}

/// The body of `abandon`. Its caller knows what it abandons, so only other failures are reported.
pub fn abandon<M, T: AsyncOwner<M> + ?Sized>(owner: &mut T) {
    let mut failures = owner.abandon_steps(drop_context());
    failures.take_abandoned(false);
    failures.report_in_drop::<T>();
}

pub(super) fn abandon_and_drop<M, T: AsyncOwner<M>>(owner: T, context: ReleaseContext) -> Failures {
    let mut owner = Some(owner);
    run(context, |run| {
        if let Some(mut owner) = owner.take() {
            run.step_no_catch(None, |context| owner.abandon_steps(context));
            run.discard(None, owner);
        }
    })
}
