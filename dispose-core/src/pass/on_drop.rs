//! The `Drop` of a derived owner.

use alloc::format;
use alloc::string::String;
use core::any::type_name;

use crate::outcome::Outcome;
use crate::path::ShortName;
use crate::run::Mode;
use crate::{Disposable, ReportKind, unwind};

/// What `Drop` does about a missing `dispose`, once it has released what it can.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub enum OnDrop {
    Dispose,
    Warn,
    Panic,
}

impl OnDrop {
    /// Tells `outcome`, then the complaint: as a panic if asked and safe, or else as a report.
    #[cold]
    pub(crate) fn complain<T: ?Sized>(self, outcome: Outcome, kind: ReportKind, complaint: String) {
        // Reported from a destructor, in case a panic of `outcome` resumes first.
        struct Complaint(Option<String>, ReportKind, &'static str);

        impl Drop for Complaint {
            fn drop(&mut self) {
                if let Some(message) = self.0.take() {
                    Outcome::notice(self.1, message).report(self.2);
                }
            }
        }

        let message = format!("`{}` {complaint}", ShortName(type_name::<T>()));
        let mut pending = Complaint(Some(message), kind, type_name::<T>());
        outcome.settle_in_drop::<T>();
        if let Some(message) =
            pending.0.take_if(|_| self == Self::Panic && !unwind::fatal_in_drop())
        {
            panic!("{message}");
        }
    }
}

#[inline]
#[doc(hidden)]
pub fn drop_owner<T: Disposable + ?Sized>(owner: &mut T) {
    owner.__dispose(Mode::Unclean).settle_in_drop::<T>();
}

/// `missed` says that `dispose` was never called.
#[inline]
pub fn drop_strict_owner<T: Disposable + ?Sized>(policy: OnDrop, missed: bool, owner: &mut T) {
    if !missed {
        return drop_owner(owner);
    }
    let outcome = owner.__dispose(Mode::Unclean);
    policy.complain::<T>(outcome, ReportKind::NotDisposed, "was dropped without `dispose`".into());
}
