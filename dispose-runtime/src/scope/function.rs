//! The state of one call of a `#[scoped]` function.

use core::any::type_name;
use core::mem::{self, ManuallyDrop};

use crate::engine::context::ReleaseContext;
use crate::engine::run::Run;
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;
use crate::failure::path::{Name, Segment};
use crate::failure::unwind;

#[diagnostic::on_unimplemented(
    message = "a `#[scoped]` function must return `Result`, so that a failed release can be its error",
    label = "`{Self}` is not a `Result`",
    note = "return `Result<{Self}, DisposeError>`, or guard the value with `Using`"
)]
pub trait ScopeResult {
    fn succeeded(&self) -> bool;
    fn from_error(error: DisposeError) -> Self;
}

#[diagnostic::on_unimplemented(
    message = "this `#[scoped]` function cannot return a failed release as a `{Self}`",
    label = "`{Self}` does not implement `From<DisposeError>`",
    note = "return an error such as `io::Error` or `Box<dyn Error>`, or implement `From<DisposeError>` for your own"
)]
pub trait FromDisposeError {
    fn convert(error: DisposeError) -> Self;
}

#[diagnostic::do_not_recommend]
impl<E: From<DisposeError>> FromDisposeError for E {
    fn convert(error: DisposeError) -> Self {
        error.into()
    }
}

impl<T, E: FromDisposeError> ScopeResult for Result<T, E> {
    fn succeeded(&self) -> bool {
        self.is_ok()
    }

    fn from_error(error: DisposeError) -> Self {
        Err(E::convert(error))
    }
}

/// Collects the failures of the owned locals of a function that returns `R`.
#[derive(Debug)]
pub struct Scope<R> {
    function: &'static str,
    /// It is dropped by hand, so that the check for failures is inlined.
    pub(crate) run: ManuallyDrop<Run>,
    /// The type of the first local that failed.
    failed_type: &'static str,
    /// Whether the work has failed, although no close is told so: an error is on its way out of the
    /// function, or a `return` that the macro could not see. That result is returned as it is.
    pub(super) is_aborted: bool,
    // These are function pointers so that only `scope` needs the bound on `R`. A wrong return type
    // then causes one compile error, rather than one for each exit.
    succeeded: fn(&R) -> bool,
    from_error: fn(DisposeError) -> R,
}

#[inline]
#[doc(hidden)]
pub fn scope<R: ScopeResult>(function: &'static str) -> Scope<R> {
    let (run, succeeded, from_error) =
        (ManuallyDrop::new(Run::new(ReleaseContext::REQUESTED)), R::succeeded, R::from_error);
    Scope { function, run, failed_type: "", is_aborted: false, succeeded, from_error }
}

impl<R> Scope<R> {
    pub(super) fn has_failures(&self) -> bool {
        self.run.has_failures()
    }

    /// Whether a failed release ends the function here. It does not if the function is already on
    /// its way out with an error of its own.
    #[inline]
    pub fn must_stop(&mut self) -> bool {
        if self.has_failures() && self.is_aborted {
            self.resume_or_report();
        }
        self.has_failures()
    }

    /// Resumes the panic of the body or of a release, if there was one.
    #[inline]
    pub fn resume_panic(&mut self) {
        if self.has_failures() && self.run.has_panic() && !unwind::would_abort() {
            self.resume_or_report();
        }
    }

    #[inline]
    fn resume_or_report(&mut self) {
        let failed_type = mem::take(&mut self.failed_type);
        self.run.take().named(Some(self.function)).resume_or_report(failed_type);
    }

    /// Leaves with the result of a `return` inside a macro, which counts as a failure of the work.
    #[inline]
    pub fn abort(&mut self, result: &mut Option<R>) -> Option<R> {
        self.is_aborted = true;
        result.take()
    }

    /// Whether the function is about to return `Ok`.
    #[inline]
    pub fn succeeds(&self, result: &Option<R>) -> bool {
        result.as_ref().is_some_and(self.succeeded)
    }

    #[inline]
    pub(crate) fn context(&self, body_succeeded: bool) -> ReleaseContext {
        ReleaseContext::after(body_succeeded && !self.is_aborted && !self.has_failures())
    }

    /// Records the failures from releasing the local `name`, whose type is `T`.
    #[inline]
    pub(crate) fn record<T>(&mut self, name: Name, failures: Failures) {
        if failures.failed() && self.failed_type.is_empty() {
            self.failed_type = type_name::<T>();
        }
        self.run.record(Some(Segment::Field(name)), failures);
    }

    #[cold]
    pub(crate) fn name_failures(&mut self) {
        let failures = self.run.take().named(Some(self.function));
        self.run.record(None, failures);
    }

    /// Returns the function's result. `result` is `None` if a failed release stopped the body.
    #[inline]
    pub fn finish(&mut self, result: Option<R>) -> R {
        match result {
            Some(result) if !self.has_failures() => result,
            _ => {
                let run = mem::replace(&mut *self.run, Run::new(ReleaseContext::CALLER_FAILED));
                Self { run: ManuallyDrop::new(run), ..*self }.fail(result)
            }
        }
    }

    /// Takes `self` by value, so that the scope can stay in registers when nothing fails.
    #[cold]
    #[inline(never)]
    fn fail(mut self, result: Option<R>) -> R {
        let failures = self.run.take().named(Some(self.function));
        match result {
            Some(result) if self.is_aborted || !(self.succeeded)(&result) => {
                failures.resume_or_report(self.failed_type);
                result
            }
            _ => (self.from_error)(failures.into_error(self.failed_type)),
        }
    }
}

impl<R> Drop for Scope<R> {
    /// Reports the failures of a function that has been cancelled.
    #[inline]
    fn drop(&mut self) {
        if self.has_failures() {
            report(self.run.take());
        }
    }
}

#[cold]
#[inline(never)]
fn report(failures: Failures) {
    drop(failures);
}
