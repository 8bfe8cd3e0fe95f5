//! The `Drop` of an owner that may still hold something.
//!
//! These functions are never inlined. The generated `Drop` is then only a test that the owner is
//! empty, which the optimiser can inline after a `dispose`, and often remove.

use alloc::format;
use alloc::string::String;
use core::any::type_name;
use core::fmt::Write;

use super::async_owner::{AsyncOwner, drop_context};
use super::context::ReleaseContext;
use super::traits::Disposable;
use crate::failure::error::MAX_DISPLAYED;
use crate::failure::failures::Failures;
use crate::failure::path::ShortName;
use crate::failure::report::{Abandoned, ReportKind};
use crate::failure::unwind;

/// What `Drop` does about a missing `dispose`, once it has released what it can.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub enum OnDrop {
    Dispose,
    /// As `Dispose`, for an async owner with an `on_abandon`. Being dropped is expected of it.
    Abandon,
    Warn,
    Panic,
    Quiet,
}

impl OnDrop {
    /// Reports `failures`, and then says that the owner `problem`: by a panic if that is the policy
    /// and is safe, and otherwise by a report.
    #[cold]
    fn report_or_panic(
        self,
        type_name: &'static str,
        failures: Failures,
        kind: ReportKind,
        problem: &str,
    ) {
        /// Reports from its destructor, in case a panic in `failures` is resumed first.
        struct PendingReport(Option<String>, ReportKind, &'static str);

        impl Drop for PendingReport {
            fn drop(&mut self) {
                let Some(message) = self.0.take() else { return };
                match self.1 {
                    kind @ ReportKind::Abandoned => Failures::notice(kind, Abandoned(message)),
                    kind => Failures::notice(kind, message),
                }
                .report(self.2);
            }
        }

        let message = format!("`{}` {problem}", ShortName(type_name));
        let mut report = PendingReport(Some(message), kind, type_name);
        failures.report_in_drop_for(type_name);
        if let Some(message) =
            report.0.take_if(|_| self == Self::Panic && !unwind::would_abort_in_drop())
        {
            panic!("{message}");
        }
    }

    /// Makes one report for everything that an async owner has abandoned.
    #[cold]
    fn report_abandoned(
        self,
        type_name: &'static str,
        mut failures: Failures,
        was_live: bool,
        may_have_started: bool,
    ) {
        if self == Self::Quiet {
            return failures.only_panics().report_in_drop_for(type_name);
        }
        let (abandoned, on_abandon_ran) = failures.take_abandoned(was_live);
        let is_expected = self == Self::Abandon || (self == Self::Dispose && on_abandon_ran);
        if abandoned.is_empty() && (!was_live || is_expected) {
            return failures.report_in_drop_for(type_name);
        }
        let mut problem = String::from(if may_have_started {
            "was dropped before a `dispose_async` had finished"
        } else {
            "was dropped without `dispose_async`"
        });
        let paths = abandoned.iter().filter(|path| !path.is_empty());
        for (index, path) in paths.take(MAX_DISPLAYED).enumerate() {
            let _ = write!(problem, "{} {path}", if index == 0 { ", which abandons" } else { "," });
        }
        if abandoned.len() > MAX_DISPLAYED {
            let _ = write!(problem, " and {} more", abandoned.len() - MAX_DISPLAYED);
        }
        self.report_or_panic(type_name, failures, ReportKind::Abandoned, &problem);
    }

    #[cold]
    fn report_dropped(self, type_name: &'static str, failures: Failures, was_live: bool) {
        let problem = "was dropped without `dispose`";
        match self {
            Self::Warn | Self::Panic if was_live => {
                self.report_or_panic(type_name, failures, ReportKind::NotDisposed, problem);
            }
            Self::Quiet => failures.only_panics().report_in_drop_for(type_name),
            _ => failures.report_in_drop_for(type_name),
        }
    }
}

/// The `Drop` of a synchronous owner. It takes no policy, which would cost each owner machine code.
#[inline(never)]
pub fn drop_owner<T: Disposable + ?Sized>(owner: &mut T) {
    owner.dispose_in_drop();
}

/// The same, for any other `on_drop` than the default.
#[inline(never)]
pub fn drop_owner_by<T: Disposable + ?Sized>(policy: OnDrop, was_live: bool, owner: &mut T) {
    let failures = owner.__dispose(ReleaseContext::CALLER_FAILED);
    if was_live || failures.failed() {
        policy.report_dropped(type_name::<T>(), failures, was_live);
    }
}

/// The `Drop` of an async owner. If `was_live`, the missing `dispose_async` is reported even if
/// nothing had to be abandoned.
#[inline(never)]
pub fn drop_async_owner<M, T: AsyncOwner<M> + ?Sized>(
    policy: OnDrop,
    was_live: bool,
    owner: &mut T,
) {
    let may_have_started = owner.progress().may_have_started();
    let failures = owner.abandon_steps(drop_context());
    if was_live || failures.failed() {
        policy.report_abandoned(type_name::<T>(), failures, was_live, may_have_started);
    }
}
