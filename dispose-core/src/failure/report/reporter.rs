//! Where reports go.

#[cfg(not(feature = "std"))]
mod bare;
#[cfg(feature = "std")]
mod hosted;

#[cfg(not(feature = "std"))]
use bare as imp;
#[cfg(feature = "std")]
use hosted as imp;

use crate::Report;

#[cfg(feature = "testing")]
pub(crate) use imp::Capture;
pub(crate) use imp::deliver;

type Reporter = dyn Fn(&Report) + Send + Sync;

/// Sets the function that receives every failure that cannot be returned, for the whole process.
///
/// It is called once for each failure, on the thread where the failure happened, with no lock
/// held. It may panic, drop owners or call `set_reporter`. A report that it causes itself is
/// delivered after it returns; if that one causes yet another, the last goes to standard error.
///
/// The default writes to standard error: the first ten failures of one disposal, then a count.
/// A test captures that as it does `eprintln!`.
///
/// Without `std` there is no default, so **reports are discarded until one is set**. A replaced
/// reporter is then never dropped, and a report that the reporter causes calls it again at once.
///
/// ```
/// dispose_core::set_reporter(|report| eprintln!("cleanup failed: {report}"));
/// ```
pub fn set_reporter(reporter: impl Fn(&Report) + Send + Sync + 'static) {
    imp::set(alloc::boxed::Box::new(reporter));
}
