//! The public functions that use the reporter.

use core::error::Error;

use super::{Report, ReportKind, reporter};
use crate::failure::error::{Cause, DisposeError, Inner};

/// Sets the function that receives every failure that cannot be returned, for the whole process.
///
/// It is called once for each failure, on the thread where the failure happened, with no lock held.
/// It may panic, drop owners or call `set_reporter`. If it causes a report itself, it receives that
/// report after it returns. If that call causes yet another, the last one is written to standard
/// error instead.
///
/// The default reporter writes the first ten failures of a disposal to standard error, and then the
/// number of others. The test harness captures this output, as it does `eprintln!`.
///
/// Without `std` there is no default, so **reports are discarded until a reporter is set**. Also, a
/// replaced reporter is never dropped, and a reporter that causes a report is called recursively.
///
/// # Examples
///
/// ```
/// use dispose_core::Using;
/// use std::sync::mpsc;
///
/// let (log, lines) = mpsc::channel();
/// dispose_core::set_reporter(move |report| {
///     let _ = log.send(format!("cleanup failed: {report}"));
/// });
///
/// drop(Using::with((), |()| Err::<(), _>("disk full")));
/// assert!(lines.try_recv().unwrap().starts_with("cleanup failed: disk full"));
/// ```
pub fn set_reporter(reporter: impl Fn(&Report) + Send + Sync + 'static) {
    reporter::set(alloc::boxed::Box::new(reporter));
}

impl DisposeError {
    /// Returns the original error of the first failure, and sends the other failures to the
    /// [reporter](crate::set_reporter).
    ///
    /// This lets an existing `close` method keep its signature, its messages and its
    /// `raw_os_error`.
    ///
    /// # Errors
    ///
    /// If the first error is not an `E`, returns `self` and reports nothing.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    /// use std::{fs, io, path::PathBuf};
    ///
    /// #[derive(Disposable)]
    /// struct Scratch(#[owned(with = fs::remove_file)] Slot<PathBuf>);
    ///
    /// impl Scratch {
    ///     fn close(mut self) -> io::Result<()> {
    ///         self.dispose().map_err(|error| error.into_first().unwrap_or_else(io::Error::other))
    ///     }
    /// }
    ///
    /// let error = Scratch(Slot::new("no such file".into())).close().unwrap_err();
    /// assert!(error.raw_os_error().is_some());
    /// ```
    pub fn into_first<E: Error + Send + Sync + 'static>(self) -> Result<E, Self> {
        if !self.first().error.is::<E>() {
            return Err(self);
        }
        Ok(*self.report_all_but_first().downcast().expect("its type has just been checked"))
    }

    fn report_all_but_first(self) -> Cause {
        let Inner { mut list, type_name } = *self.0;
        let first = list.remove(0);
        if !list.is_empty() {
            let report = |failure| Report::new(ReportKind::Failed, type_name, failure);
            reporter::deliver(list.into_iter().map(report).collect());
        }
        first.error
    }
}
