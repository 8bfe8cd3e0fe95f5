//! The three traits that everything else is written against.

use alloc::boxed::Box;

use crate::engine::context::ReleaseContext;
use crate::engine::run::Run;
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;
use crate::failure::object_disposed::ObjectDisposed;

/// A resource that is consumed when it is released.
///
/// Implement this for a type that *is* a resource, such as a C handle, and keep it in a
/// [`Slot`](crate::Slot) or another holder. Every [`Disposable`] is `Release` already, and so are
/// the [standard resources](#foreign-impls). Those of `std` and of `tokio` need that feature.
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
    message = "`{Self}` does not say how it is released: name its ending with `with`",
    label = "`{Self}` does not implement `Release`",
    note = "write `#[owned(with = Type::close)]`, or `#[owned(with = drop)]` if dropping is enough",
    note = "for a thread that returns a `Result`, write `with = dispose_core::release::try_join`; for plain data, `release::join`",
    note = "what `with`, a hook or a callback returns is released too: discard a plain value with `.map(drop)`",
    note = "if it is a future, await it: `#[owned(async, with = ...)]`, `pre_async` or `defer_async`",
    note = "for a type of your own, implement `Release`; for a type parameter, require it"
)]
pub trait Release {
    /// Releases the resource.
    ///
    /// # Errors
    ///
    /// Returns whatever failed. The resource is gone either way.
    fn release(self) -> Result<(), DisposeError>;

    // What the release loop calls. Overriding it lets a composite hand back its panics and
    // paths unsettled, so that the outermost caller tells each failure once.
    #[doc(hidden)]
    #[inline]
    fn __release(self, _terms: ReleaseContext) -> Failures
    where
        Self: Sized,
    {
        self.release().into()
    }

    // The same, with a panic caught.
    #[doc(hidden)]
    #[inline]
    fn __release_catching(self, context: ReleaseContext) -> Failures
    where
        Self: Sized,
    {
        Failures::catch(move || self.__release(context))
    }

    // Whether it is one of std's write buffers, which a buffer around it must leave to flush
    // itself: only its own release can tell whether its bytes have been written before.
    #[doc(hidden)]
    #[inline]
    fn __is_buffer() -> bool
    where
        Self: Sized,
    {
        false
    }
}

/// An owner that releases what it holds, in place.
///
/// Usually [derived](manual/attributes/index.html#derivedisposable). An implementation written by hand must be
/// idempotent: an enclosing owner calls it from `dispose` and again from `Drop`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be disposed in place: wrap it in `Slot<{Self}>`",
    label = "not `Disposable`",
    note = "a resource is consumed when it is released, so it needs a holder: `Slot`, `Option`, `Vec` or a map",
    note = "for an owner of your own, add `#[derive(Disposable)]` to its type"
)]
pub trait Disposable {
    /// Releases everything that is held, last first. A second call returns `Ok(())`.
    ///
    /// It takes the work to have succeeded, unless the thread is panicking.
    ///
    /// # Errors
    ///
    /// Returns every failure, after every release has been tried.
    ///
    /// # Panics
    ///
    /// If a release panics, the rest still run. The first panic then resumes, and the other
    /// failures go to the [reporter](crate::set_reporter).
    fn dispose(&mut self) -> Result<(), DisposeError>;

    /// Disposes after work that ended in `result`: `on_success` runs only if that is `Ok` and no
    /// release has failed so far, and `on_error` runs otherwise.
    ///
    /// An implementation written by hand is not told the outcome: its `dispose` is called.
    ///
    /// # Errors
    ///
    /// An `Err` is returned as it is, and failures of the disposal then go to the
    /// [reporter](crate::set_reporter). After `Ok`, they are the error.
    ///
    /// ```
    /// use dispose_core::prelude::*;
    /// use std::{fs::File, io::{self, Write}, path::PathBuf};
    ///
    /// #[derive(Disposable)]
    /// struct Download(#[owned(on_error = std::fs::remove_file)] Slot<PathBuf>, #[owned] Slot<File>);
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("half");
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

    /// Disposes, and returns within `limit`. What is late is given up, and the rest still run.
    ///
    /// Each field or item may take four fifths of the time that is left, and the last all of it.
    /// A late child is killed, a late thread is left to run, and a late handle is left to its last
    /// lease. Other code that blocks cannot be interrupted, but can ask
    /// [`release::time_left`](crate::release::time_left).
    ///
    /// Needs the feature `std`.
    ///
    /// # Errors
    ///
    /// As for [`dispose`](Self::dispose). What was late has an `io::Error` of kind `TimedOut`.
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
    fn dispose_within(&mut self, limit: core::time::Duration) -> Result<(), DisposeError> {
        super::deadline::within(limit, ReleaseContext::REQUESTED, |context| self.__dispose(context))
            .into_result::<Self>()
    }

    /// Does what a derived `Drop` does, for a `Drop` of your own: disposes as after a failure, and
    /// gives the errors to the [reporter](crate::set_reporter).
    ///
    /// A bare `dispose` there would commit the work after an early return.
    #[inline]
    fn dispose_in_drop(&mut self) {
        self.__dispose(ReleaseContext::FAILED).report_in_drop::<Self>();
    }

    // See `Release::__release_catching`. An override must catch its panics too.
    #[doc(hidden)]
    #[inline]
    fn __dispose(&mut self, _terms: ReleaseContext) -> Failures {
        Failures::catch(|| self.dispose().into())
    }
}

/// A value that knows whether it has been disposed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not know whether it is disposed",
    label = "not `Guarded`",
    note = "add `#[derive(Disposable)]` to the struct; for an enum, implement `Guarded` by hand"
)]
pub trait Guarded {
    /// Whether it is too late to use the value.
    fn is_disposed(&self) -> bool;

    /// Checks that the value can still be used.
    ///
    /// # Errors
    ///
    /// Returns [`ObjectDisposed`], naming the type, once the value is disposed.
    #[inline]
    fn ensure_live(&self) -> Result<(), ObjectDisposed> {
        if self.is_disposed() { Err(ObjectDisposed::of::<Self>()) } else { Ok(()) }
    }
}

/// Writes `release` for a type whose work is in `__release`.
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

/// Writes `dispose` for a type whose work is in `__dispose`.
macro_rules! dispose_via_engine {
    () => {
        #[inline]
        fn dispose(&mut self) -> Result<(), $crate::failure::error::DisposeError> {
            $crate::engine::traits::dispose(self)
        }
    };
}
pub(crate) use dispose_via_engine;

/// `dispose`, for a type whose work is in `__dispose`.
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
        drop_after(failures, self)
    }
}

/// A step of its own, so that a panic in `dispose` and another in `Drop` do not meet and abort.
#[inline]
fn drop_after<T>(failures: Failures, owner: T) -> Failures {
    let mut run = Run::new(ReleaseContext::FAILED);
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
