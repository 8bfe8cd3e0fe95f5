//! The parts of a release function that depend on a type: the default for an outcome without a key,
//! what becomes of a future's output, and how an item is abandoned.

use core::future::{Ready, ready};
use core::marker::PhantomData;
use core::ops::ControlFlow::{Break, Continue};
use core::ops::Deref;

use super::checks::no_release::{HasRelease, Otherwise, WrongError};
use super::never;
use super::owned_field::NeedsAwait;
use super::probe::{Probe, branches};
use crate::engine::async_owner::{
    AsyncItem, AsyncOwner, LocalMode, SendMode, abandon, drop_context,
};
use crate::engine::async_release_fn::{AsyncReleaseFn, Later, Nothing, Now};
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

#[doc(hidden)]
pub fn item_of<T>(_: &T) -> Probe<T, PreferAsync> {
    Probe::NEW
}

/// Lets the compiler infer the argument of a local's release function.
pub fn typed<T, R, F: FnOnce(T) -> R>(_: &T, function: F) -> F {
    function
}

/// Releases what a local's release function has returned.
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
        fn release_value(self, value: T, context: ReleaseContext) -> Failures {
            self.0(value, context)
        }
    }
    Closure(function)
}

/// An async release function `F`, which takes a `T` and returns a `W`.
#[derive(Debug)]
pub struct Function<F, T, W>(F, PhantomData<fn(T) -> W>);

/// Lets the compiler infer the argument of `function`.
#[doc(hidden)]
pub fn async_release_fn<T, F: FnOnce(T) -> W, W>(_: &T, function: F) -> Function<F, T, W> {
    Function(function, PhantomData)
}

impl<F, T, W: Future> Function<F, T, W> {
    /// Returns the function, and a probe for the output of its future.
    pub fn split(self) -> (F, Probe<W::Output, SyncOutput>) {
        (self.0, Probe::NEW)
    }
}

impl<F, T, W> Deref for Function<F, T, W> {
    type Target = Probe<fn(T) -> W, Otherwise>;

    fn deref(&self) -> &Self::Target {
        &Probe::NEW
    }
}

#[diagnostic::on_unimplemented(
    message = "this function returns `{Self}`, which is not a future: write `async |item| ..`, or remove `async`",
    label = "under `async`, every release function but `on_abandon` is awaited"
)]
pub trait Awaited {}

pub(super) type Unreached<T> = fn(T) -> Ready<()>;

impl<T, W> Probe<fn(T) -> W, Otherwise> {
    pub fn split(&self) -> (Unreached<T>, Probe<(), SyncOutput>)
    where
        W: Awaited,
    {
        never()
    }
}

/// A release function that only hands the item on, to be released as its output.
pub(super) type Own<T, C = Later<T, T>> = AsyncReleaseFn<T, fn(T) -> Ready<T>, C>;

impl<T: AsyncRelease> Probe<T, PreferAsync> {
    pub fn default_async_release_fn(&self) -> Own<T> {
        own_release::<SendMode, T>()
    }

    pub fn abandoner(&self) -> fn(T) -> Failures {
        abandoned
    }
}

impl<T: Release> Probe<T, SyncItem> {
    pub fn default_release_fn(&self) -> impl FnOnce(T) -> T + use<T> {
        |item| item
    }

    /// As `default_release_fn`, for a field that has no release function at all, so that a type
    /// without a release is refused rather than dropped.
    pub fn required_release_fn(&self) -> impl FnOnce(T) -> T + use<T> {
        |item| item
    }

    pub fn default_async_release_fn(&self) -> Own<T, Now<T>> {
        AsyncReleaseFn {
            function: ready,
            abandon: |item| item.__release(ReleaseContext::CALLER_FAILED),
            output: Now(PhantomData),
        }
    }
}

/// The default release function of an async item, which returns the item to be awaited.
pub(super) fn own_release<M, T: AsyncItem<M>>() -> Own<T> {
    let abandon = |item: T| item.abandon_item(drop_context());
    AsyncReleaseFn { function: ready, abandon, output: Later(|item, _| Continue(item)) }
}

impl<T: AsyncOwner<LocalMode>> Probe<T, LocalItem> {
    pub fn default_async_release_fn(&self) -> Own<T> {
        own_release::<LocalMode, T>()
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
    pub fn default_release_fn(&self) -> impl FnOnce(T) + use<T> {
        drop
    }

    pub fn required_release_fn(&self) -> fn(T)
    where
        T: HasRelease,
    {
        never()
    }

    pub fn default_async_release_fn(&self) -> Own<T, Later<T, Nothing>> {
        AsyncReleaseFn {
            function: ready,
            abandon: |_| Failures::NONE,
            output: Later(|_, _| Break(Failures::NONE)),
        }
    }

    pub fn abandoner(&self) -> fn(T) -> Failures {
        |item| mark_abandoned(|| drop(item))
    }
}

impl<O: Release> Probe<O, SyncOutput> {
    pub fn release_output(&self) -> Now<O> {
        Now(PhantomData)
    }
}

macro_rules! awaited_output {
    ($bound:path, $bare:ident, $ok:ident) => {
        impl<O: $bound> Probe<O, $bare> {
            pub fn release_output(&self) -> Later<O, O> {
                Later(|output, _| Continue(output))
            }
        }

        impl<A: $bound, E: Into<Cause>> Probe<Result<A, E>, $ok> {
            pub fn release_output(&self) -> Later<Result<A, E>, A> {
                Later(|output, _| output.map_or_else(|e| Break(Failures::error(e)), Continue))
            }
        }
    };
}
awaited_output!(AsyncRelease, AsyncOutput, AsyncOk);
awaited_output!(AsyncOwner<LocalMode>, LocalOutput, LocalOk);
