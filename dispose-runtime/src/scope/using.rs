//! A guard, and two functions, for one local resource.

use core::fmt;
use core::future::poll_fn;
use core::ops::{Deref, DerefMut};
use core::pin::pin;

use super::async_let::AsyncGuard;
use super::function::scope;
use crate::engine::async_traits::AsyncRelease;
use crate::engine::context::ReleaseContext;
use crate::engine::release_fn::{ByRelease, ReleaseFn, WithReleaseFn};
use crate::engine::traits::Release;
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;
use crate::failure::unwind::poll_caught;

/// Releases a value when it is dropped, and dereferences to it until then.
///
/// A failure on drop goes to the [reporter](crate::set_reporter); [`Using::close`] returns it.
/// `E` is the release function: [`ByRelease`], or the function given to [`Using::with`].
///
/// A drop counts as a failure of the work, so an owner in the guard commits only on `close`.
///
/// # Examples
///
/// A constructor guards each part, and keeps them once nothing more can fail:
///
/// ```
/// use dispose_core::{Using, prelude::*, release};
/// use std::{fs::File, io, path::Path, process::{Child, Command}};
///
/// #[derive(Disposable)]
/// struct Job(#[owned] Slot<Child>, #[owned] Slot<File>);
///
/// fn start(command: &mut Command, log: &Path) -> io::Result<Job> {
///     let child = Using::with(command.spawn()?, release::kill);
///     let log = File::create(log)?; // If this fails, the child is killed and reaped.
///     Ok(Job(Slot::new(Using::keep(child)), Slot::new(log)))
/// }
///
/// # #[cfg(unix)]
/// assert!(start(Command::new("sleep").arg("60"), Path::new("no such directory/log")).is_err());
/// ```
#[must_use = "the value is released at once unless the guard is bound to a name"]
pub struct Using<T, E: ReleaseFn<T> = ByRelease>(WithReleaseFn<T, E>);

impl<T: Release> Using<T> {
    /// Guards `value`, to be released by its own [`Release`].
    ///
    /// # Examples
    ///
    /// ```
    /// use std::io::{BufWriter, Write};
    ///
    /// let file = tempfile::NamedTempFile::new()?;
    /// let mut out = dispose_core::Using::new(BufWriter::new(file.reopen()?));
    /// write!(out, "saved")?;
    /// drop(out); // A failed flush is reported.
    /// assert_eq!(std::fs::read(&file)?, b"saved");
    /// # Ok::<(), std::io::Error>(())
    /// ```
    #[inline]
    pub fn new(value: T) -> Self {
        Self(WithReleaseFn::new(value, ByRelease))
    }
}

impl<T, R: Release, F: FnOnce(T) -> R> Using<T, F> {
    /// Guards `value`, to be released by calling `release`. What that returns is released too.
    ///
    /// `release` runs after failed work too. If it commits, seals or publishes, wrap it in
    /// `release::by_outcome`.
    ///
    /// # Examples
    ///
    /// ```
    /// let path = tempfile::NamedTempFile::new()?.into_temp_path().keep()?;
    /// drop(dispose_core::Using::with(&path, std::fs::remove_file));
    /// assert!(!path.exists());
    /// # Ok::<(), std::io::Error>(())
    /// ```
    #[inline]
    pub fn with(value: T, release: F) -> Self {
        Self(WithReleaseFn::new(value, release))
    }
}

impl<T, E: ReleaseFn<T>> Using<T, E> {
    /// Releases the value now. This asks for a commit, unless the thread is panicking.
    ///
    /// # Errors
    ///
    /// Returns the failures of the release, or an error if something rolled back instead of committing.
    ///
    /// # Panics
    ///
    /// Resumes a panic of the release.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::Using;
    ///
    /// let directory = tempfile::tempdir()?;
    /// let guard = Using::with(directory.path().join("missing"), std::fs::remove_file);
    /// assert!(Using::close(guard).is_err());
    /// # Ok::<(), std::io::Error>(())
    /// ```
    #[inline]
    pub fn close(mut guard: Self) -> Result<(), DisposeError> {
        guard.0.release_value(ReleaseContext::REQUESTED).into_result::<T>()
    }

    /// Returns the value without releasing it.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::Using;
    ///
    /// let file = tempfile::NamedTempFile::new()?;
    /// let guard = Using::with(file.path(), std::fs::remove_file);
    /// assert!(Using::keep(guard).exists());
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn keep(mut guard: Self) -> T {
        guard.0.keep()
    }
}

impl<T, E: ReleaseFn<T>> Drop for Using<T, E> {
    #[inline]
    fn drop(&mut self) {
        self.0.release_value(ReleaseContext::CALLER_FAILED).report_in_drop::<T>();
    }
}

impl<T, E: ReleaseFn<T>> Deref for Using<T, E> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.get()
    }
}

impl<T, E: ReleaseFn<T>> DerefMut for Using<T, E> {
    fn deref_mut(&mut self) -> &mut T {
        self.0.get_mut()
    }
}

impl<T: fmt::Debug, E: ReleaseFn<T>> fmt::Debug for Using<T, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Using").field(self.0.get()).finish()
    }
}

/// Lends `value` to `body`, then releases it.
///
/// # Errors
///
/// Returns the error of `body`, or else that of the release. If both fail, the release's goes to
/// the [reporter](crate::set_reporter).
///
/// # Panics
///
/// If `body` panics, the value is released and the panic continues. A panic of the release is resumed.
///
/// # Examples
///
/// ```
/// use std::io::{BufWriter, Write};
///
/// let file = tempfile::NamedTempFile::new()?;
/// dispose_core::using(BufWriter::new(file.reopen()?), |out| write!(out, "saved"))?;
/// assert_eq!(std::fs::read(&file)?, b"saved");
/// # Ok::<(), std::io::Error>(())
/// ```
#[inline]
pub fn using<T, R, E>(value: T, body: impl FnOnce(&mut T) -> Result<R, E>) -> Result<R, E>
where
    T: Release,
    E: From<DisposeError>,
{
    let mut guard = Using::new(value);
    let result = body(&mut guard)?;
    guard.0.release_value(ReleaseContext::SUCCEEDED).into_result::<T>()?;
    Ok(result)
}

/// Lends `value` to `body`, then awaits its release, even if `body` panics.
///
/// If `T` borrows anything, the compiler cannot prove that the future is `Send`. To spawn such code,
/// use `#[owned(async)] let` in a `#[scoped]` function.
///
/// # Errors
///
/// Returns the error of `body`, or else that of the release. If both fail, the release's goes to
/// the [reporter](crate::set_reporter).
///
/// # Panics
///
/// A panic of `body` or of the release is resumed once the release has finished.
///
/// # Cancel safety
///
/// If the future is dropped, the value is abandoned or its release is cancelled, and that is reported.
///
/// # Examples
///
/// ```
/// use dispose_core::using_async;
/// use tokio::io::{AsyncReadExt, AsyncWriteExt, BufWriter};
///
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// let (ours, mut theirs) = tokio::io::duplex(64);
/// using_async(BufWriter::new(ours), async |out| out.write_u8(7).await).await?;
/// assert_eq!(theirs.read_u8().await?, 7);
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn using_async<T, R, E>(
    value: T,
    body: impl AsyncFnOnce(&mut T) -> Result<R, E>,
) -> impl Future<Output = Result<R, E>>
where
    T: AsyncRelease + Send,
    E: From<DisposeError>,
{
    // The guard is created outside the future, which may be dropped without ever being polled.
    let mut guard = AsyncGuard::new(&("using_async", "value"), value);
    async move {
        let mut scope = scope("using_async");
        let ended = {
            let mut body = pin!(async { body(guard.get()).await });
            poll_fn(|cx| poll_caught(body.as_mut(), cx)).await
        };
        let result = ended.map_err(|payload| scope.run.record(None, Failures::panic(payload))).ok();
        guard.close(scope.succeeds(&result), &mut scope).await;
        scope.finish(result)
    }
}
