//! The parts of a release function that depend on a type: the default for an outcome without a key,
//! what becomes of a future's output, and how an item is abandoned.

use core::future::{Ready, ready};

use super::checks::no_release::{HasRelease, WrongError};
use super::never;
use super::owned_field::NeedsAwait;
use super::probe::{Probe, branches};
use crate::engine::async_owner::{AsyncItem, AsyncOwner, LocalMode, abandon, drop_context};
use crate::engine::async_release_fn::{AsyncReleaseFn, ClassifyOutput, Nothing, release_now};
use crate::engine::async_traits::{AsyncRelease, abandoned, mark_abandoned};
use crate::engine::context::ReleaseContext;
use crate::engine::release_fn::ReleaseFn;
use crate::engine::traits::Release;
use crate::failure::error::Cause;
use crate::failure::failures::Failures;

// An item is awaited if it can be, as it would be without a release function.
branches!(PreferAsync, SyncItem, LocalItem, AsyncOnlyItem, DroppedItem);
// An output is released synchronously if it can be, because that needs no `Send`.
branches!(SyncOutput, AsyncOutput, AsyncOk, LocalOutput, LocalOk => WrongError);

#[inline]
#[doc(hidden)]
pub fn item_of<T>(_: &T) -> Probe<T, PreferAsync> {
    Probe::NEW
}

/// Lets the compiler infer the argument of a local's release function.
#[inline]
pub fn typed<T, R, F: FnOnce(T) -> R>(_: &T, function: F) -> F {
    function
}

/// Releases what a local's release function has returned.
#[inline]
pub fn release_output(output: impl Release, context: ReleaseContext) -> Failures {
    output.__release(context)
}

/// What an `on_abandon` may return: anything that can be released without awaiting.
#[diagnostic::on_unimplemented(
    message = "`on_abandon` cannot await, and what it returns has no synchronous release",
    label = "`{Self}` does not implement `Release`",
    note = "to roll back in the background, write `on_abandon = release::tokio::spawn(Type::rollback)`; the work has failed, so do not commit or finish there",
    note = "otherwise return `()` or a `Result<(), E>`"
)]
pub trait AbandonOutput: Release {}

#[diagnostic::do_not_recommend]
impl<R: Release> AbandonOutput for R {}

/// Calls a local's `on_abandon`, and releases what that returns.
#[inline]
pub fn abandon_by<T, R: AbandonOutput>(
    item: T,
    function: impl FnOnce(T) -> R,
    context: ReleaseContext,
) -> Failures {
    function(item).__release(context)
}

/// Turns a closure that takes the value and the context into a `ReleaseFn`.
#[inline]
pub fn sync_release_fn<T, F: FnOnce(T, ReleaseContext) -> Failures>(
    _: &T,
    function: F,
) -> impl ReleaseFn<T> + use<T, F> {
    struct Closure<F>(F);

    impl<T, F: FnOnce(T, ReleaseContext) -> Failures> ReleaseFn<T> for Closure<F> {
        #[inline]
        fn release_value(self, value: T, context: ReleaseContext) -> Failures {
            self.0(value, context)
        }
    }
    Closure(function)
}

/// Lets the compiler infer the argument of `function`, and returns a probe for its output.
#[doc(hidden)]
pub fn async_release_fn<T, F, W, O>(_: &T, function: F) -> (F, Probe<O, SyncOutput>)
where
    F: FnOnce(T) -> W,
    W: Future<Output = O>,
{
    (function, Probe::NEW)
}

pub(super) type Own<T, A> = AsyncReleaseFn<T, fn(T) -> Ready<T>, T, A>;

impl<T: AsyncRelease> Probe<T, PreferAsync> {
    pub fn default_async_release_fn(&self) -> Own<T, T> {
        let abandon = |item: T| item.__abandon_item(drop_context());
        AsyncReleaseFn { function: ready, abandon, classify: |item, _| Ok(item) }
    }

    pub fn abandoner(&self) -> fn(T) -> Failures {
        abandoned
    }
}

impl<T: Release> Probe<T, SyncItem> {
    #[inline]
    pub fn default_release_fn(&self) -> impl FnOnce(T) -> T + use<T> {
        |item| item
    }

    /// As `default_release_fn`, for a field that has no release function at all, so that a type
    /// without a release is refused rather than dropped.
    #[inline]
    pub fn required_release_fn(&self) -> impl FnOnce(T) -> T + use<T> {
        |item| item
    }

    pub fn default_async_release_fn(&self) -> Own<T, Nothing> {
        AsyncReleaseFn {
            function: ready,
            abandon: |item| item.__release(ReleaseContext::CALLER_FAILED),
            classify: release_now,
        }
    }
}

/// The default release function of a local owner, which returns the owner to be awaited.
pub(super) fn local_release_fn<T: AsyncOwner<LocalMode>>() -> Own<T, T> {
    let abandon = |item: T| item.abandon_item(drop_context());
    AsyncReleaseFn { function: ready, abandon, classify: |item, _| Ok(item) }
}

impl<T: AsyncOwner<LocalMode>> Probe<T, LocalItem> {
    pub fn default_async_release_fn(&self) -> Own<T, T> {
        local_release_fn()
    }

    pub fn abandoner(&self) -> fn(T) -> Failures {
        |mut item| mark_abandoned(move || abandon::<LocalMode, T>(&mut item))
    }

    pub fn default_release_fn(&self) -> fn(T)
    where
        T: NeedsAwait,
    {
        never()
    }
}

impl<T: AsyncRelease> Probe<T, AsyncOnlyItem> {
    pub fn required_release_fn(&self) -> fn(T)
    where
        T: NeedsAwait,
    {
        never()
    }

    /// This is a compile error, because a drop would lose what the release has to await.
    pub fn default_release_fn(&self) -> fn(T)
    where
        T: NeedsAwait,
    {
        never()
    }
}

impl<T> Probe<T, DroppedItem> {
    #[inline]
    pub fn default_release_fn(&self) -> impl FnOnce(T) + use<T> {
        drop
    }

    pub fn required_release_fn(&self) -> fn(T)
    where
        T: HasRelease,
    {
        never()
    }

    pub fn default_async_release_fn(&self) -> Own<T, Nothing> {
        AsyncReleaseFn {
            function: ready,
            abandon: |_| Failures::NONE,
            classify: |_, _| Err(Failures::NONE),
        }
    }

    pub fn abandoner(&self) -> fn(T) -> Failures {
        |item| mark_abandoned(|| drop(item))
    }
}

impl<O: Release> Probe<O, SyncOutput> {
    pub fn classifier(&self) -> ClassifyOutput<O, Nothing> {
        release_now
    }
}

impl<O: AsyncRelease> Probe<O, AsyncOutput> {
    pub fn classifier(&self) -> ClassifyOutput<O, O> {
        |output, _| Ok(output)
    }
}

impl<A: AsyncRelease, E: Into<Cause>> Probe<Result<A, E>, AsyncOk> {
    pub fn classifier(&self) -> ClassifyOutput<Result<A, E>, A> {
        |output, _| output.map_err(Failures::error)
    }
}

impl<O: AsyncOwner<LocalMode>> Probe<O, LocalOutput> {
    pub fn classifier(&self) -> ClassifyOutput<O, O> {
        |output, _| Ok(output)
    }
}

impl<A: AsyncOwner<LocalMode>, E: Into<Cause>> Probe<Result<A, E>, LocalOk> {
    pub fn classifier(&self) -> ClassifyOutput<Result<A, E>, A> {
        |output, _| output.map_err(Failures::error)
    }
}
