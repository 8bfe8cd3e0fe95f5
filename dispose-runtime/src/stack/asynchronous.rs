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

/// A [`DisposeStack`](crate::DisposeStack) that also takes entries whose release is async.
///
/// All entries are released in one reverse order, and each async one boxes its future. If the stack
/// is dropped, it releases the synchronous entries, and abandons and reports the others. A disposal
/// that follows a cancelled one counts as failed: it runs the `on_error` callbacks and not the
/// `on_success` ones, and returns an error if there are any.
///
/// # Examples
///
/// ```
/// use dispose_core::{AsyncDisposeStack, prelude::*};
/// use tokio::sync::mpsc;
///
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// let (jobs, mut inbox) = mpsc::channel::<u32>(8);
/// let mut stack = AsyncDisposeStack::new();
/// stack.push_async(tokio::spawn(async move { while inbox.recv().await.is_some() {} }))?;
/// stack.push(jobs)?;
///
/// stack.dispose_async().await?; // Closes the channel, and then awaits the task.
/// assert!(stack.is_empty());
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct AsyncDisposeStack<'a> {
    store: Store<'a, Sendable>,
    made_in: UnwindId,
    flag: DisposeFlag,
}

stack_methods!(AsyncDisposeStack, Send);

macro_rules! async_callbacks {
    ($($(#[$doc:meta])* $method:ident: |$stack:ident, $callback:ident| $push:expr),*) => {$(
        $(#[$doc])*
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
    /// Takes ownership of an async resource, and returns a key with which to access it.
    ///
    /// # Errors
    ///
    /// Returns [`ObjectDisposed`] if the stack is disposed. The value is then abandoned
    /// immediately, and that is reported.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{AsyncDisposeStack, prelude::*};
    ///
    /// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
    /// let mut stack = AsyncDisposeStack::new();
    /// stack.push_async(tokio::spawn(async { Err::<(), _>("no route") }))?;
    ///
    /// let error = stack.dispose_async().await.unwrap_err();
    /// assert_eq!(error.to_string(), "AsyncDisposeStack[0]: no route");
    /// # Ok::<(), std::io::Error>(()) })?;
    /// # Ok::<(), std::io::Error>(())
    /// ```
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

    /// Takes ownership of `value`, to be released by awaiting `release`. The output of that is
    /// released too, synchronously.
    ///
    /// `release` runs after failed work too, so commit in [`on_success_async`](Self::on_success_async).
    /// If the stack is dropped instead, so is the value, and that is reported.
    ///
    /// # Errors
    ///
    /// Returns [`ObjectDisposed`] if the stack is disposed. The value is then dropped immediately,
    /// and that is reported.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{AsyncDisposeStack, prelude::*};
    ///
    /// # let path = tempfile::NamedTempFile::new()?.keep()?.1;
    /// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
    /// let mut stack = AsyncDisposeStack::new();
    /// stack.push_async_with(path.clone(), tokio::fs::remove_file)?;
    /// stack.dispose_async().await?;
    /// assert!(!path.exists());
    /// # Ok::<(), std::io::Error>(()) })?;
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn push_async_with<T: Send + 'a, W: Future<Output: Release> + Send + 'a>(
        &mut self,
        value: T,
        release: impl FnOnce(T) -> W + Send + 'a,
    ) -> Result<StackKey<T>, ObjectDisposed> {
        if let Err(disposed) = self.ensure_live() {
            return self.defer_async(|| release(value)).and(Err(disposed));
        }
        Ok(self.store.push_async_with(value, release))
    }

    async_callbacks! {
        /// Like [`defer`](Self::defer), but for an async callback.
        ///
        /// If the stack is dropped, the callback cannot run, and that is reported.
        ///
        /// # Errors
        ///
        /// Returns [`ObjectDisposed`] if the stack is disposed. The callback is then dropped, and
        /// that is reported.
        ///
        /// # Examples
        ///
        /// ```
        /// use dispose_core::{AsyncDisposeStack, prelude::*};
        ///
        /// # let path = tempfile::NamedTempFile::new()?.keep()?.1;
        /// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
        /// let mut stack = AsyncDisposeStack::new();
        /// stack.defer_async(|| tokio::fs::remove_file(&path))?;
        /// stack.dispose_async().await?;
        /// assert!(!path.exists());
        /// # Ok::<(), std::io::Error>(()) })?;
        /// # Ok::<(), std::io::Error>(())
        /// ```
        defer_async: |stack, callback| stack.push_async(Callback(callback, Always)).map(drop),

        /// Like [`on_success`](Self::on_success), but for an async callback.
        ///
        /// # Errors
        ///
        /// Returns [`ObjectDisposed`] if the stack is disposed. The callback is then dropped.
        ///
        /// # Examples
        ///
        /// ```
        /// use dispose_core::{AsyncDisposeStack, prelude::*};
        /// use tokio::fs;
        ///
        /// # let directory = tempfile::tempdir()?;
        /// # let (draft, target) = (directory.path().join("draft"), directory.path().join("target"));
        /// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
        /// let mut stack = AsyncDisposeStack::new();
        /// stack.on_success_async(|| fs::rename(&draft, &target))?;
        /// fs::write(&draft, "all or nothing").await?;
        /// stack.dispose_async().await?;
        /// assert!(target.exists());
        /// # Ok::<(), std::io::Error>(()) })?;
        /// # Ok::<(), std::io::Error>(())
        /// ```
        on_success_async: |stack, callback| push_for_outcome!(stack.push_async(callback, true)),

        /// Like [`on_error`](Self::on_error), but for an async callback.
        ///
        /// If the stack is dropped, the callback cannot run, and that is reported. So give the
        /// result of the work to [`dispose_async_after`](AsyncDisposable::dispose_async_after)
        /// instead of returning early.
        ///
        /// # Errors
        ///
        /// Returns [`ObjectDisposed`] if the stack is disposed. The callback is then dropped, and
        /// that is reported.
        ///
        /// # Examples
        ///
        /// ```
        /// use dispose_core::{AsyncDisposeStack, prelude::*};
        /// use std::io;
        ///
        /// # let draft = tempfile::NamedTempFile::new()?.keep()?.1;
        /// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
        /// let mut stack = AsyncDisposeStack::new();
        /// stack.on_error_async(|| tokio::fs::remove_file(&draft))?;
        ///
        /// let written: io::Result<()> = Err(io::Error::other("connection lost"));
        /// assert!(stack.dispose_async_after(written).await.is_err());
        /// assert!(!draft.exists());
        /// # Ok::<(), std::io::Error>(()) })?;
        /// # Ok::<(), std::io::Error>(())
        /// ```
        on_error_async: |stack, callback| push_for_outcome!(stack.push_async(callback, false))
    }
}

impl AsyncDisposable for AsyncDisposeStack<'_> {
    const __NAME: Option<&'static str> = Some("AsyncDisposeStack");

    dispose_async_via_engine!();

    async fn __dispose_async(&mut self, run: &mut AsyncRun) {
        let conditions = self.flag.start();
        while let Some(index) = self.len().checked_sub(1) {
            let mut run = run.at_item(Some(Segment::Index(index)), false).nested();
            if let Some(release) = self.store.start_last(&mut run) {
                release.await;
            }
            if let Some(entry) = self.store.pop() {
                run.step(None, |context| entry.release_value(context));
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
