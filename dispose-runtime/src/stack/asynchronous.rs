//! The stack that mixes synchronous and async entries.

use super::StackKey;
use super::callback::{Always, Callback, push_for_outcome};
use super::methods::stack_methods;
use super::store::{Sendable, Store};
use super::unwind_id::UnwindId;
use crate::engine::async_run::AsyncRun;
use crate::engine::async_traits::{AsyncDisposable, AsyncRelease, dispose_async_via_engine};
use crate::engine::context::ReleaseContext;
use crate::engine::flag::DisposeFlag;
use crate::engine::on_drop::{OnDrop, drop_async_owner};
use crate::engine::progress::Progress;
use crate::engine::traits::{Guarded, Release};
use crate::failure::failures::Failures;
use crate::failure::object_disposed::ObjectDisposed;
use crate::failure::path::Segment;

/// A [`DisposeStack`](crate::DisposeStack) that also takes entries whose release is awaited.
///
/// All entries are released in one reverse order, and each async one boxes its future. If the stack
/// is dropped, it releases the synchronous entries, and abandons and reports the others. A disposal
/// that follows a cancelled one counts as failed: it runs the `on_error` callbacks and not the
/// `on_success` ones, and returns an error if there are any.
///
/// ```
/// use dispose_core::{AsyncDisposeStack, prelude::*};
///
/// # async fn say_goodbye() -> std::io::Result<()> { Ok(()) }
/// async fn work() -> std::io::Result<()> {
///     let mut stack = AsyncDisposeStack::new();
///     stack.push(tempfile::tempfile()?)?;
///     stack.defer_async(say_goodbye)?;
///     Ok(stack.dispose_async().await?)
/// }
/// ```
pub struct AsyncDisposeStack<'a> {
    store: Store<'a, Sendable>,
    made_in: UnwindId,
    flag: DisposeFlag,
}

stack_methods!(AsyncDisposeStack, Send);

macro_rules! async_callbacks {
    ($($method:ident like $sync:ident: |$stack:ident, $callback:ident| $push:expr),*) => {$(
        #[doc = concat!("[`", stringify!($sync), "`](Self::", stringify!($sync), "), for an async callback.")]
        ///
        /// # Errors
        ///
        /// If the stack is disposed, the callback is dropped, with a report if it would have run.
        pub fn $method<W: Future<Output: Release> + Send>(
            &mut self,
            callback: impl FnOnce() -> W + Send + 'a,
        ) -> Result<(), ObjectDisposed> {
            let ($stack, $callback) = (self, callback);
            $push
        }
    )*};
}

impl<'a> AsyncDisposeStack<'a> {
    /// Takes ownership of a `value` whose release is awaited, and returns a key that finds it again.
    ///
    /// # Errors
    ///
    /// If the stack is disposed, the value is abandoned at once, and that is reported.
    pub fn push_async<T>(&mut self, value: T) -> Result<StackKey<T>, ObjectDisposed>
    where
        T: AsyncRelease + Send + 'a,
    {
        if let Err(disposed) = self.ensure_live() {
            drop_async_owner(OnDrop::Dispose, false, &mut Some(value));
            return Err(disposed);
        }
        Ok(self.store.push_async(value))
    }

    /// Takes ownership of `value`, to be released by awaiting `end`. Its output is released too.
    ///
    /// If the stack is dropped instead, so is the value, and that is reported.
    ///
    /// # Errors
    ///
    /// If the stack is disposed, the value is dropped at once, and that is reported.
    pub fn push_async_with<T: Send + 'a, W: Future<Output: Release> + Send + 'a>(
        &mut self,
        value: T,
        end: impl FnOnce(T) -> W + Send + 'a,
    ) -> Result<StackKey<T>, ObjectDisposed> {
        if let Err(disposed) = self.ensure_live() {
            return self.defer_async(|| end(value)).and(Err(disposed));
        }
        Ok(self.store.push_async_with(value, end))
    }

    async_callbacks! {
        defer_async like defer: |stack, it| stack.push_async(Callback(it, Always)).map(drop),
        on_success_async like on_success: |stack, it| push_for_outcome!(stack.push_async(it, true)),
        on_error_async like on_error: |stack, it| push_for_outcome!(stack.push_async(it, false))
    }
}

impl AsyncDisposable for AsyncDisposeStack<'_> {
    const __NAME: Option<&'static str> = Some("AsyncDisposeStack");

    dispose_async_via_engine!();

    async fn __dispose_async(&mut self, run: &mut AsyncRun) {
        let conditions = self.flag.start();
        while let Some(index) = self.len().checked_sub(1) {
            let mut run = run.nested_at(Some(Segment::Index(index)));
            if let Some(release) = self.store.start_last(&mut run) {
                release.await;
            }
            if let Some(entry) = self.store.pop() {
                run.step(None, |context| entry.end(context));
            }
        }
        self.flag.finish(conditions);
    }

    fn __abandon(&mut self, context: ReleaseContext) -> Failures {
        self.flag.finish_at_once();
        self.store.release_all(context).named(Self::__NAME)
    }

    fn __progress(&mut self) -> Progress<'_> {
        Progress::Flag(&mut self.flag)
    }
}

impl Drop for AsyncDisposeStack<'_> {
    fn drop(&mut self) {
        drop_async_owner(OnDrop::Dispose, false, self);
    }
}
