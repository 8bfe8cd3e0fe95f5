//! The `Drop` of an owner.

use alloc::format;
use alloc::string::String;
use core::any::type_name;
use core::fmt::Write;

use crate::engine::async_run::abandon_all;
use crate::engine::context::ReleaseContext;
use crate::engine::send_mode::AsyncOwner;
use crate::engine::traits::Disposable;
use crate::failure::error::SHOWN;
use crate::failure::failures::Failures;
use crate::failure::path::ShortName;
use crate::failure::report::ReportKind;
use crate::failure::unwind;

/// What `Drop` does about a missing `dispose`, once it has released what it can.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub enum OnDrop {
    Dispose,
    Warn,
    Panic,
    Quiet,
}

impl OnDrop {
    /// Tells `failures`, then the complaint: as a panic if asked and safe, or else as a report.
    #[cold]
    pub(crate) fn complain<T: ?Sized>(
        self,
        failures: Failures,
        kind: ReportKind,
        complaint: String,
    ) {
        // Reported from a destructor, in case a panic of `failures` resumes first.
        struct Complaint(Option<String>, ReportKind, &'static str);

        impl Drop for Complaint {
            fn drop(&mut self) {
                if let Some(message) = self.0.take() {
                    Failures::notice(self.1, message).report(self.2);
                }
            }
        }

        let message = format!("`{}` {complaint}", ShortName(type_name::<T>()));
        let mut pending = Complaint(Some(message), kind, type_name::<T>());
        failures.report_in_drop::<T>();
        if let Some(message) =
            pending.0.take_if(|_| self == Self::Panic && !unwind::would_abort_in_drop())
        {
            panic!("{message}");
        }
    }
}

/// `missed` says that `dispose` was never called.
#[inline]
pub fn drop_strict_owner<T: Disposable + ?Sized>(policy: OnDrop, missed: bool, owner: &mut T) {
    if !missed {
        return owner.dispose_in_drop();
    }
    let failures = owner.__dispose(ReleaseContext::FAILED);
    policy.complain::<T>(failures, ReportKind::NotDisposed, "was dropped without `dispose`".into());
}

/// `on_drop = quiet`
#[inline]
pub fn drop_quiet_owner<T: Disposable + ?Sized>(owner: &mut T) {
    let failures = owner.__dispose(ReleaseContext::FAILED);
    if failures.failed() {
        failures.only_panics().report_in_drop::<T>();
    }
}

/// Makes one report for all that is abandoned. `missed` says that the owner is known to be live.
pub fn drop_async_owner<F, T: AsyncOwner<F> + ?Sized>(policy: OnDrop, missed: bool, owner: &mut T) {
    let mut run = abandon_all(owner);
    let mut failures = run.finish();
    if policy == OnDrop::Quiet {
        return failures.only_panics().report_in_drop::<T>();
    }
    let abandoned = failures.take_abandoned();
    if !missed && abandoned.is_empty() {
        return failures.report_in_drop::<T>();
    }
    let mut complaint = String::from(if run.may_have_begun(missed) {
        "was dropped before a `dispose_async` had finished"
    } else {
        "was dropped without `dispose_async`"
    });
    for (index, path) in abandoned.iter().filter(|path| !path.is_empty()).take(SHOWN).enumerate() {
        let _ = write!(complaint, "{} {path}", if index == 0 { ", which abandons" } else { "," });
    }
    if abandoned.len() > SHOWN {
        let _ = write!(complaint, " and {} more", abandoned.len() - SHOWN);
    }
    policy.complain::<T>(failures, ReportKind::Abandoned, complaint);
}
