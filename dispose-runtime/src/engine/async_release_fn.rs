//! An async release function, for a field's item or for a local, and what becomes of its output.

use core::marker::PhantomData;
use core::ops::{ControlFlow, DerefMut};

use super::async_owner::AsyncItem;
use super::async_run::AsyncRun;
use super::async_traits::AsyncRelease;
use super::context::{Outcome, ReleaseContext};
use super::traits::Release;
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;

/// A release function `F`, which takes a `T` and returns a future. Generated code chooses `C` by the
/// type of that future's output: [`Now`] or [`Later`].
#[derive(Debug)]
#[doc(hidden)]
pub struct AsyncReleaseFn<T, F, C> {
    pub function: F,
    /// What runs instead of `function` where nothing can be awaited.
    pub abandon: fn(T) -> Failures,
    pub output: C,
}

/// The output `O` has a synchronous release.
#[derive(Debug)]
pub struct Now<O>(pub(crate) PhantomData<fn(O)>);

/// Releases an output `O` synchronously, or else goes on with an `A` whose release has to be awaited.
#[derive(Debug)]
pub struct Later<O, A>(pub(crate) fn(O, ReleaseContext) -> ControlFlow<Failures, A>);

impl<T, F, O: Release> AsyncReleaseFn<T, F, Now<O>> {
    /// Gives the general form, which is the one that the guard of a local stores.
    pub fn general(self) -> AsyncReleaseFn<T, F, Later<O, Nothing>> {
        let output = Later(|output: O, context| ControlFlow::Break(output.__release(context)));
        AsyncReleaseFn { function: self.function, abandon: self.abandon, output }
    }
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

impl<T, F, O, A> AsyncReleaseFn<T, F, Later<O, A>> {
    /// Awaits the function on `value`, and then releases its output. `run` is for this alone.
    pub(crate) async fn release<W: Future<Output = O>, M>(
        self,
        value: T,
        mut run: impl DerefMut<Target = AsyncRun>,
    ) where
        F: FnOnce(T) -> W,
        A: AsyncItem<M>,
    {
        let Self { function, output: Later(classify), .. } = self;
        let then = |run: &mut AsyncRun, output| {
            let mut item = None;
            run.step(None, |context| {
                let flow = classify(output, context).map_continue(|next| item = Some(next));
                flow.break_value().unwrap_or_default()
            });
            item
        };
        let item = run.start_then::<_, _, _, false>(Some(value), function, then).await;
        if item.is_some() {
            let mut output = Output { item, run: &mut run, abandon: A::abandon_item };
            A::release_in(&mut output.item, output.run).await;
        }
    }

    pub fn general(self) -> Self {
        self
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
