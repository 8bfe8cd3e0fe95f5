//! An async release function, for a field's item or for a local, and what becomes of its output.

use super::async_owner::AsyncItem;
use super::async_run::AsyncRun;
use super::async_traits::AsyncRelease;
use super::context::{Outcome, ReleaseContext};
use super::traits::Release;
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;

/// Either releases an output `O` synchronously, or returns an `A` whose release has to be awaited.
/// In the first case the result is an `Err`, even if there are no failures. Generated code chooses the function by the type of `O`.
pub(crate) type ClassifyOutput<O, A> = fn(O, ReleaseContext) -> Result<A, Failures>;

/// A release function `F`, which takes a `T` and returns a future of an `O`.
#[derive(Debug)]
#[doc(hidden)]
pub struct AsyncReleaseFn<T, F, O, A> {
    pub function: F,
    /// What runs instead of `function` where nothing can be awaited.
    pub abandon: fn(T) -> Failures,
    pub classify: ClassifyOutput<O, A>,
}

/// What is left to await after a synchronous release.
#[derive(Debug)]
pub enum Nothing {}

#[diagnostic::do_not_recommend]
impl AsyncRelease for Nothing {
    async fn release_async(self) -> Result<(), DisposeError> {
        match self {}
    }
}

/// The [`ClassifyOutput`] for an output that has a synchronous release.
pub(crate) fn release_now<O: Release>(
    output: O,
    context: ReleaseContext,
) -> Result<Nothing, Failures> {
    Err(output.__release(context))
}

impl AsyncRun {
    /// Awaits the release function of `value`, and then releases its output.
    pub(crate) async fn await_release_fn<T, F, W, O, A, M>(
        &mut self,
        value: T,
        release_fn: AsyncReleaseFn<T, F, O, A>,
    ) where
        F: FnOnce(T) -> W,
        W: Future<Output = O>,
        A: AsyncItem<M>,
    {
        let AsyncReleaseFn { function, classify, .. } = release_fn;
        let then = |run: &mut Self, output| run.classify_output(output, classify);
        let item = self.start_then(Some(value), function, then).await;
        if item.is_some() {
            let mut output = Output { item, run: self, abandon: A::abandon_item };
            A::release_in(&mut output.item, output.run).await;
        }
    }

    fn classify_output<O, A>(&mut self, output: O, classify: ClassifyOutput<O, A>) -> Option<A> {
        let mut item = None;
        self.step(None, |context| {
            classify(output, context).map(|output| item = Some(output)).err().unwrap_or_default()
        });
        item
    }
}

/// The output of a release function, while its own release is awaited.
///
/// If it is an owner and is cancelled, it has no holder to go back to. It is then abandoned here
/// rather than in its `Drop`, so that the run learns of its rollbacks.
struct Output<'a, A> {
    item: Option<A>,
    run: &'a mut AsyncRun,
    abandon: fn(A, ReleaseContext) -> Failures,
}

impl<A> Drop for Output<'_, A> {
    fn drop(&mut self) {
        if let Some(item) = self.item.take() {
            self.run
                .step(None, |context| (self.abandon)(item, context.with(Outcome::ReleaseFailed)));
        }
    }
}
