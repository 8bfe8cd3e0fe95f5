//! The parts of an ending that depend on a type: what an unnamed outcome does with the item, what
//! becomes of a future's result, and how an item is abandoned.

use core::future::{Ready, ready};

use super::checks::owned_field::NeedsAwait;
use super::never;
use super::probe::{Probe, branches};
use crate::engine::async_release_fn::{AsyncReleaseFn, Nothing, Sort, plainly};
use crate::engine::async_run::{abandon, abandon_item, abandoned, mark_abandoned};
use crate::engine::async_traits::AsyncRelease;
use crate::engine::context::ReleaseContext;
use crate::engine::release_fn::ReleaseFn;
use crate::engine::send_mode::{AsyncOwner, Local, Sendable};
use crate::engine::traits::Release;
use crate::failure::error::Cause;
use crate::failure::failures::Failures;

// An item prefers to be awaited, as it would be without an ending.
branches!(AwaitedItem, PlainItem, LocalItem, UnawaitedItem, DroppedItem);
// A result prefers its plain release, which needs no `Send`.
branches!(PlainResult, AwaitedResult, AwaitedOk, LocalResult, LocalOk, NoRelease);

#[inline]
#[doc(hidden)]
pub fn item_of<T>(_: &T) -> Probe<T, AwaitedItem> {
    Probe::NEW
}

/// Gives a local's ending its argument's type.
#[inline]
pub fn typed<T, R, F: FnOnce(T) -> R>(_: &T, end: F) -> F {
    end
}

/// Called in a closure, whose type hides `R`: so a result that is not `Release` is one error, here.
#[inline]
pub fn end_by<T, R: Release>(
    item: T,
    end: impl FnOnce(T) -> R,
    context: ReleaseContext,
) -> Failures {
    end(item).__release(context)
}

/// Makes a local's ending of that closure.
#[inline]
pub fn sync_release_fn<T, F: FnOnce(T, ReleaseContext) -> Failures>(
    _: &T,
    end: F,
) -> impl ReleaseFn<T> + use<T, F> {
    struct Told<F>(F);

    impl<T, F: FnOnce(T, ReleaseContext) -> Failures> ReleaseFn<T> for Told<F> {
        #[inline]
        fn end(self, value: T, context: ReleaseContext) -> Failures {
            self.0(value, context)
        }
    }
    Told(end)
}

/// Gives `end` its argument's type, and asks about that of its result.
#[doc(hidden)]
pub fn async_release_fn<T, F, W, O>(_: &T, end: F) -> (F, Probe<O, PlainResult>)
where
    F: FnOnce(T) -> W,
    W: Future<Output = O>,
{
    (end, Probe::NEW)
}

pub(super) type Own<T, A> = AsyncReleaseFn<T, fn(T) -> Ready<T>, T, A>;

impl<T: AsyncRelease> Probe<T, AwaitedItem> {
    pub fn default_async_release_fn(&self) -> Own<T, T> {
        let abandon = abandon_item::<Sendable, T>;
        AsyncReleaseFn { end: ready, abandon, sort: |item, _| Ok(item) }
    }

    pub fn abandoner(&self) -> fn(T) -> Failures {
        abandoned
    }
}

impl<T: Release> Probe<T, PlainItem> {
    #[inline]
    pub fn default_release_fn(&self) -> impl FnOnce(T) -> T + use<T> {
        |item| item
    }

    pub fn default_async_release_fn(&self) -> Own<T, Nothing> {
        AsyncReleaseFn {
            end: ready,
            abandon: |item| item.__release(ReleaseContext::FAILED),
            sort: plainly,
        }
    }
}

/// The own ending of a local owner, which is handed on to be awaited.
pub(super) fn local_release_fn<T: AsyncOwner<Local>>() -> Own<T, T> {
    let abandon = abandon_item::<Local, T>;
    AsyncReleaseFn { end: ready, abandon, sort: |item, _| Ok(item) }
}

impl<T: AsyncOwner<Local>> Probe<T, LocalItem> {
    pub fn default_async_release_fn(&self) -> Own<T, T> {
        local_release_fn()
    }

    pub fn abandoner(&self) -> fn(T) -> Failures {
        |mut item| mark_abandoned(move || abandon::<Local, T>(&mut item))
    }

    pub fn default_release_fn(&self) -> fn(T)
    where
        T: NeedsAwait,
    {
        never()
    }
}

impl<T: AsyncRelease> Probe<T, UnawaitedItem> {
    /// A drop would lose what the release has to await.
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

    pub fn default_async_release_fn(&self) -> Own<T, Nothing> {
        AsyncReleaseFn { end: ready, abandon: |_| Failures::NONE, sort: |_, _| Err(Failures::NONE) }
    }

    pub fn abandoner(&self) -> fn(T) -> Failures {
        |item| mark_abandoned(|| drop(item))
    }
}

impl<O: Release> Probe<O, PlainResult> {
    pub fn sorter(&self) -> Sort<O, Nothing> {
        plainly
    }
}

impl<O: AsyncRelease> Probe<O, AwaitedResult> {
    pub fn sorter(&self) -> Sort<O, O> {
        |output, _| Ok(output)
    }
}

impl<A: AsyncRelease, E: Into<Cause>> Probe<Result<A, E>, AwaitedOk> {
    pub fn sorter(&self) -> Sort<Result<A, E>, A> {
        |output, _| output.map_err(Failures::error)
    }
}

impl<O: AsyncOwner<Local>> Probe<O, LocalResult> {
    pub fn sorter(&self) -> Sort<O, O> {
        |output, _| Ok(output)
    }
}

impl<A: AsyncOwner<Local>, E: Into<Cause>> Probe<Result<A, E>, LocalOk> {
    pub fn sorter(&self) -> Sort<Result<A, E>, A> {
        |output, _| output.map_err(Failures::error)
    }
}

impl<O> Probe<O, NoRelease> {
    pub fn sorter(&self) -> Sort<O, Nothing>
    where
        O: Release,
    {
        never()
    }
}
