//! An ending that is awaited, for a field's item or a local, and what becomes of its result.

use core::pin::pin;

use super::async_run::AsyncRun;
use super::async_traits::AsyncRelease;
use super::context::ReleaseContext;
use super::send_mode::AsyncItem;
use super::step::AsyncStep;
use super::traits::Release;
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;
use crate::failure::path::Segment;

/// Releases an `O` at once, or hands on an `A` that has to be awaited. Chosen by `O`'s type.
pub(crate) type Sort<O, A> = fn(O, ReleaseContext) -> Result<A, Failures>;

/// Ends a `T` by an `F` whose future gives an `O`.
#[derive(Debug)]
#[doc(hidden)]
pub struct AsyncReleaseFn<T, F, O, A> {
    pub end: F,
    /// What stands in for `end` where nothing may wait.
    pub abandon: fn(T) -> Failures,
    pub sort: Sort<O, A>,
}

/// What a plain release leaves to be awaited.
#[derive(Debug)]
pub enum Nothing {}

#[diagnostic::do_not_recommend]
impl AsyncRelease for Nothing {
    async fn release_async(self) -> Result<(), DisposeError> {
        match self {}
    }
}

pub(crate) fn plainly<O: Release>(output: O, context: ReleaseContext) -> Result<Nothing, Failures> {
    Err(output.__release(context))
}

impl AsyncRun {
    /// One step: awaits the ending of `value`, and then releases what that gives.
    pub(crate) async fn end<T, F, W, O, A, K>(
        &mut self,
        value: T,
        release_fn: AsyncReleaseFn<T, F, O, A>,
    ) where
        F: FnOnce(T) -> W,
        W: Future<Output = O>,
        A: AsyncItem<K>,
    {
        let next = {
            let future = pin!(self.start(None, value, release_fn.abandon, release_fn.end));
            let output = AsyncStep::new(self, None, future).await;
            self.hand_on(None, output, release_fn.sort)
        };
        if let Some(mut next) = next {
            next.prepare(self).await;
            next.finish(self).await;
        }
    }

    pub(super) fn hand_on<O, A>(
        &mut self,
        at: Option<Segment>,
        output: Option<O>,
        sort: impl FnOnce(O, ReleaseContext) -> Result<A, Failures>,
    ) -> Option<A> {
        let (output, mut next) = (output?, None);
        self.step(at, |context| {
            sort(output, context).map(|it| next = Some(it)).err().unwrap_or_default()
        });
        next
    }
}
