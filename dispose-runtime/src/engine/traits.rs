//! The synchronous traits.

use alloc::boxed::Box;
#[cfg(feature = "std")]
use core::time::Duration;

#[cfg(feature = "std")]
use super::deadline;
use crate::engine::context::ReleaseContext;
use crate::engine::run::Run;
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;
use crate::failure::object_disposed::ObjectDisposed;

/// A resource that is consumed when it is released.
///
/// Implement this for a type that *is* a resource, such as a C handle, and keep it in a
/// [`Slot`](crate::Slot) or another holder. Every [`Disposable`] is `Release` already, and so are
/// the [standard resources](#foreign-impls). The impls for the types of `std` and of tokio need the
/// features `std` and `tokio`.
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
///
/// struct Device(i32);
/// # fn device_close(_: i32) -> i32 { 5 }
///
/// impl Release for Device {
///     fn release(self) -> Result<(), DisposeError> {
///         match device_close(self.0) {
///             0 => Ok(()),
///             code => Err(DisposeError::new(format!("close failed with code {code}"))),
///         }
///     }
/// }
///
/// assert!(Device(3).release().is_err());
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not say how it is released",
    label = "`{Self}` does not implement `Release`",
    note = "give it a release function, as in `Using::with(value, Type::close)`; a `commit` or `finish`, which must not follow failed work, goes in `release::by_outcome(Type::commit, drop)`",
    note = "if a release function returns it, release it there too: only plain data can be discarded with `.map(drop)`"
)]
pub trait Release {
    /// Releases the resource.
    ///
    /// # Errors
    ///
    /// Returns whatever failed. The resource is gone either way.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    /// use std::io::{BufWriter, Write};
    ///
    /// let file = tempfile::NamedTempFile::new()?;
    /// let mut out = BufWriter::new(file.reopen()?);
    /// write!(out, "saved")?;
    /// out.release()?; // Flushes and closes, and returns a failure of either.
    /// assert_eq!(std::fs::read(&file)?, b"saved");
    /// # Ok::<(), std::io::Error>(())
    /// ```
    fn release(self) -> Result<(), DisposeError>;

    // The release loop calls this. A type with several parts overrides it to receive the outcome,
    // and to hand its panics and paths up to the outermost caller.
    #[doc(hidden)]
    #[inline]
    fn __release(self, _context: ReleaseContext) -> Failures
    where
        Self: Sized,
    {
        self.release().into()
    }

    // As `__release`, but catches a panic.
    #[doc(hidden)]
    #[inline]
    fn __release_catching(self, context: ReleaseContext) -> Failures
    where
        Self: Sized,
    {
        Failures::catch(move || self.__release(context))
    }

    // Whether this is one of std's write buffers. An outer buffer must not flush such a writer,
    // because only its own release can tell whether its bytes have already been written.
    #[doc(hidden)]
    #[inline]
    fn __is_buffer() -> bool
    where
        Self: Sized,
    {
        false
    }
}

/// An owner: a value that releases what it holds, and stays behind as an empty shell.
///
/// This trait is usually [derived](derive.Disposable.html). It is also implemented for the holders,
/// such as [`Slot`](crate::Slot), `Option` and `Vec`, when their items are [`Release`].
///
/// An implementation written by hand must be idempotent, because an enclosing owner calls it from
/// `dispose` and again from `Drop`.
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
/// use std::{sync::mpsc, thread};
///
/// #[derive(Disposable)]
/// struct Worker {
///     #[owned]
///     thread: Slot<thread::JoinHandle<()>>, // second: join the thread
///     #[owned]
///     jobs: Slot<mpsc::Sender<u32>>, // first: close its channel
/// }
///
/// let (jobs, inbox) = mpsc::channel();
/// let thread = thread::spawn(move || inbox.iter().for_each(|job| println!("{job}")));
/// let mut worker = Worker { thread: thread.into(), jobs: jobs.into() };
///
/// worker.dispose()?;
/// assert!(worker.is_disposed());
/// # Ok::<(), std::io::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be disposed in place: wrap it in `Slot<{Self}>`",
    label = "not `Disposable`",
    note = "a resource is consumed when it is released, so it needs a holder: `Slot`, `Option`, `Vec` or a map",
    note = "for an owner of your own, add `#[derive(Disposable)]` to its type"
)]
pub trait Disposable {
    /// Releases everything that is held, in reverse order. A second call returns `Ok(())`.
    ///
    /// The work counts as successful, so `on_success` runs, unless the thread is panicking.
    ///
    /// # Errors
    ///
    /// Returns every failure, after every release has been tried. A rollback that no other failure
    /// explains is one of them, so `Ok` means that nothing has rolled back, apart from what an
    /// earlier call has already returned.
    ///
    /// # Panics
    ///
    /// If a release panics, the rest still run. The first panic then resumes, and the other
    /// failures go to the [reporter](crate::set_reporter).
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    ///
    /// let mut files = vec![tempfile::tempfile()?, tempfile::tempfile()?];
    /// files.dispose()?;
    /// assert!(files.is_empty());
    /// files.dispose()?; // Nothing is left to do.
    /// # Ok::<(), std::io::Error>(())
    /// ```
    fn dispose(&mut self) -> Result<(), DisposeError>;

    /// Disposes, and commits or rolls back as `result` says.
    ///
    /// `on_success` runs only if `result` is `Ok` and no release has failed so far. Otherwise
    /// `on_error` runs.
    ///
    /// An implementation written by hand does not receive the outcome: its `dispose` is called.
    ///
    /// # Errors
    ///
    /// An `Err` is returned as it is, and failures of the disposal then go to the
    /// [reporter](crate::set_reporter). After `Ok`, they are the error.
    ///
    /// # Panics
    ///
    /// Resumes the panic of a release, as [`dispose`](Self::dispose) does.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    /// use std::{fs::File, io::{self, Write}, path::PathBuf};
    ///
    /// #[derive(Disposable)]
    /// struct Download(#[owned(on_error = std::fs::remove_file)] Slot<PathBuf>, #[owned] Slot<File>);
    ///
    /// # let directory = tempfile::tempdir()?;
    /// # let path = directory.path().join("half");
    /// let mut download = Download(path.clone().into(), File::create(&path)?.into());
    /// let fetched = write!(download.1, "half of it").and(Err::<(), _>(io::Error::other("cut off")));
    /// assert!(download.dispose_after(fetched).is_err() && !path.exists());
    /// # Ok::<(), io::Error>(())
    /// ```
    #[inline]
    fn dispose_after<T, E: From<DisposeError>>(&mut self, result: Result<T, E>) -> Result<T, E>
    where
        Self: Sized,
    {
        self.__dispose(ReleaseContext::after(result.is_ok())).combine_with::<Self, _, _>(result)
    }

    /// Disposes with a timeout. If a field times out, the remaining fields are still released.
    ///
    /// Each field or item may take four fifths of the remaining time, and the last one all of it.
    /// At its deadline a child is killed, a thread is left to run, and a shared handle is left to
    /// its last lease. Other code that blocks cannot be interrupted, but can call
    /// [`release::time_left`](crate::release::time_left).
    ///
    /// Needs the feature `std`.
    ///
    /// # Errors
    ///
    /// As for [`dispose`](Self::dispose). A timeout is an `io::Error` of kind `TimedOut`.
    ///
    /// # Panics
    ///
    /// Resumes the panic of a release, as [`dispose`](Self::dispose) does.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    /// use std::{thread, time::Duration};
    ///
    /// let mut workers = vec![thread::spawn(|| thread::sleep(Duration::MAX))];
    /// let error = workers.dispose_within(Duration::from_millis(20)).unwrap_err();
    /// assert_eq!(error.to_string(), "[0]: the thread did not end within 20ms, and was left running");
    /// ```
    #[cfg(feature = "std")]
    fn dispose_within(&mut self, timeout: Duration) -> Result<(), DisposeError> {
        let context = ReleaseContext::REQUESTED;
        deadline::within(timeout, context, |context| self.__dispose(context)).into_result::<Self>()
    }

    /// Combines [`dispose_after`](Self::dispose_after) and [`dispose_within`](Self::dispose_within):
    /// commits or rolls back as `result` says, with a timeout.
    ///
    /// Needs the feature `std`.
    ///
    /// # Errors
    ///
    /// An `Err` is returned as it is, and failures of the disposal then go to the
    /// [reporter](crate::set_reporter). After `Ok`, they are the error.
    ///
    /// # Panics
    ///
    /// Resumes the panic of a release, as [`dispose`](Self::dispose) does.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    /// use std::{io, thread, time::Duration};
    ///
    /// let mut workers = vec![thread::spawn(|| ())];
    /// let served: io::Result<()> = Err(io::Error::other("the listener failed"));
    /// let result = workers.dispose_after_within(served, Duration::from_secs(60));
    /// assert_eq!(result.unwrap_err().to_string(), "the listener failed");
    /// ```
    #[cfg(feature = "std")]
    fn dispose_after_within<T, E: From<DisposeError>>(
        &mut self,
        result: Result<T, E>,
        timeout: Duration,
    ) -> Result<T, E>
    where
        Self: Sized,
    {
        let context = ReleaseContext::after(result.is_ok());
        let failures = deadline::within(timeout, context, |context| self.__dispose(context));
        failures.combine_with::<Self, _, _>(result)
    }

    /// Disposes as after a failure, and sends the errors to the [reporter](crate::set_reporter).
    ///
    /// This is what a derived `Drop` does. Call it from a `Drop` of your own, where `dispose` would
    /// commit the work after an early return.
    ///
    /// # Panics
    ///
    /// Resumes the first panic of a release after the rest have run. If the thread is already
    /// panicking, that panic is reported instead.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    /// use std::{fs, path::PathBuf};
    ///
    /// #[derive(Disposable)]
    /// #[dispose(on_drop = manual)]
    /// struct Draft(#[owned(on_error = fs::remove_file)] Slot<PathBuf>);
    ///
    /// impl Drop for Draft {
    ///     fn drop(&mut self) {
    ///         println!("dropping {:?}", self.0);
    ///         self.dispose_in_drop();
    ///     }
    /// }
    ///
    /// # let path = tempfile::NamedTempFile::new()?.keep()?.1;
    /// drop(Draft(path.clone().into()));
    /// assert!(!path.exists());
    /// # Ok::<(), std::io::Error>(())
    /// ```
    #[inline]
    fn dispose_in_drop(&mut self) {
        self.__dispose(ReleaseContext::CALLER_FAILED).report_in_drop::<Self>();
    }

    // See `Release::__release_catching`. An override must catch its panics too.
    #[doc(hidden)]
    #[inline]
    fn __dispose(&mut self, _context: ReleaseContext) -> Failures {
        Failures::catch(|| self.dispose().into())
    }
}

/// A value that knows whether it has been disposed.
///
/// Both derives implement this for a struct, and [`#[guarded]`](attr.guarded.html) uses it to
/// reject calls after disposal. Implement it by hand for an enum.
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
/// use std::fs::File;
///
/// #[derive(Disposable)]
/// enum Output {
///     Discard,
///     File(#[owned] Slot<File>),
/// }
///
/// impl Guarded for Output {
///     fn is_disposed(&self) -> bool {
///         matches!(self, Self::File(file) if file.is_disposed())
///     }
/// }
///
/// let mut output = Output::File(tempfile::tempfile()?.into());
/// output.dispose()?;
/// assert!(output.is_disposed());
/// # Ok::<(), std::io::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not know whether it is disposed",
    label = "not `Guarded`",
    note = "add `#[derive(Disposable)]` to the struct; for an enum, implement `Guarded` by hand"
)]
pub trait Guarded {
    /// Returns `true` if the value has been disposed.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    ///
    /// let mut file = Slot::new(tempfile::tempfile()?);
    /// assert!(!file.is_disposed());
    /// file.dispose()?;
    /// assert!(file.is_disposed());
    /// # Ok::<(), std::io::Error>(())
    /// ```
    fn is_disposed(&self) -> bool;

    /// Checks that the value can still be used.
    ///
    /// # Errors
    ///
    /// Returns [`ObjectDisposed`], naming the type, once the value is disposed.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    ///
    /// let mut file = Slot::new(tempfile::tempfile()?);
    /// file.ensure_live()?;
    /// file.dispose()?;
    /// let error = file.ensure_live().unwrap_err();
    /// assert_eq!(error.to_string(), "cannot use `File`: it has been disposed");
    /// # Ok::<(), std::io::Error>(())
    /// ```
    #[inline]
    fn ensure_live(&self) -> Result<(), ObjectDisposed> {
        if self.is_disposed() { Err(ObjectDisposed::of::<Self>()) } else { Ok(()) }
    }
}

/// Implements `release` for a type that overrides `__release`.
macro_rules! release_via_engine {
    () => {
        #[inline]
        fn release(self) -> Result<(), $crate::failure::error::DisposeError> {
            $crate::failure::failures::Failures::catch(|| {
                self.__release($crate::engine::context::ReleaseContext::REQUESTED)
            })
            .into_result::<Self>()
        }
    };
}
pub(crate) use release_via_engine;

/// Implements `dispose` for a type that overrides `__dispose`.
macro_rules! dispose_via_engine {
    () => {
        #[inline]
        fn dispose(&mut self) -> Result<(), $crate::failure::error::DisposeError> {
            $crate::engine::traits::dispose(self)
        }
    };
}
pub(crate) use dispose_via_engine;

/// The body of `dispose`, for a type that overrides `__dispose`.
#[inline]
pub fn dispose<T: Disposable + ?Sized>(owner: &mut T) -> Result<(), DisposeError> {
    owner.__dispose(ReleaseContext::REQUESTED).into_result::<T>()
}

#[diagnostic::do_not_recommend]
impl<T: Disposable> Release for T {
    release_via_engine!();

    #[doc(hidden)]
    #[inline]
    fn __release(self, context: ReleaseContext) -> Failures {
        self.__release_catching(context)
    }

    #[doc(hidden)]
    #[inline]
    fn __release_catching(mut self, context: ReleaseContext) -> Failures {
        let failures = self.__dispose(context);
        if core::mem::needs_drop::<T>() { drop_after(failures, self) } else { failures }
    }
}

/// Drops a disposed owner as a step of its own, so that a panic in its disposal and another in its
/// `Drop` cannot abort the process.
///
/// Inlining this would double the stack frame of each level of nested owners.
#[inline(never)]
fn drop_after<T>(failures: Failures, owner: T) -> Failures {
    let mut run = Run::new(ReleaseContext::CALLER_FAILED);
    run.record(None, failures);
    run.discard(None, owner);
    run.take()
}

impl<T: Disposable + ?Sized> Disposable for Box<T> {
    #[inline]
    fn dispose(&mut self) -> Result<(), DisposeError> {
        T::dispose(self)
    }

    #[inline]
    fn __dispose(&mut self, context: ReleaseContext) -> Failures {
        T::__dispose(self, context)
    }
}

impl<T: Guarded + ?Sized> Guarded for Box<T> {
    #[inline]
    fn is_disposed(&self) -> bool {
        T::is_disposed(self)
    }

    #[inline]
    fn ensure_live(&self) -> Result<(), ObjectDisposed> {
        T::ensure_live(self)
    }
}
