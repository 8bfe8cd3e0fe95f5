//! What a release is told about the disposal that it is part of.

use crate::failure::failures::Failures;
use crate::failure::rollback::{Rollback, RollbackCause, RollbackKind};
use crate::failure::unwind;

/// The state of a disposal at the moment that one of its releases starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ReleaseContext {
    pub(crate) outcome: Outcome,
    /// Whether steps have to share a deadline, which is kept in `deadline.rs`. When this is a
    /// constant `false`, the optimiser removes all the code for that.
    pub(crate) has_deadline: bool,
}

/// How the work has gone so far. The variants are ordered by severity, and are combined with `max`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Outcome {
    /// The caller has said that the work succeeded, and nothing has failed since.
    Succeeded,
    /// The caller has called `dispose` or the like, which means success unless the thread is
    /// panicking. Only code that depends on the answer checks that, so nothing else pays for it.
    Requested,
    /// The work has succeeded, but counts as failed from the moment that a signal is caught. An
    /// earlier step may still be reading input, which the same signal can cut short.
    #[cfg(feature = "exit")]
    SucceededUnlessSignalled,
    /// The work has failed for a reason that the caller will not learn from any other error. The
    /// first rollback is therefore an error itself.
    Unexplained(RollbackCause),
    /// An earlier release in this disposal has failed.
    ReleaseFailed,
    /// As `ReleaseFailed`, and that release was a buffer's flush into this very writer.
    #[cfg(feature = "std")]
    WriteFailed,
    /// The caller is a destructor, or has said that the work failed. It expects rollbacks, so they
    /// are not recorded.
    CallerFailed,
}

impl ReleaseContext {
    pub(crate) const SUCCEEDED: Self = Self { outcome: Outcome::Succeeded, has_deadline: false };
    pub(crate) const REQUESTED: Self = Self { outcome: Outcome::Requested, has_deadline: false };
    pub(crate) const CALLER_FAILED: Self =
        Self { outcome: Outcome::CallerFailed, has_deadline: false };

    /// The context for a caller that knows how the work ended.
    #[inline]
    pub(crate) fn after(succeeded: bool) -> Self {
        // The branch of an `if` would remain even where the resource ignores the outcome.
        let outcome =
            core::hint::select_unpredictable(succeeded, Outcome::Succeeded, Outcome::CallerFailed);
        Self::CALLER_FAILED.with(outcome)
    }

    #[inline]
    pub(crate) fn with(self, outcome: Outcome) -> Self {
        Self { outcome, ..self }
    }

    #[cfg(feature = "std")]
    pub(crate) const fn unexplained(cause: RollbackCause) -> Self {
        Self { outcome: Outcome::Unexplained(cause), has_deadline: false }
    }

    /// Counts the work as failed because of `cause`, unless it has failed already.
    #[inline]
    pub(crate) fn failed_by(self, cause: RollbackCause) -> Self {
        self.with(self.outcome.max(Outcome::Unexplained(cause)))
    }

    /// Replaces `Requested` with what it means now, so that it can be used later or on another thread.
    #[inline]
    pub(crate) fn decided(self) -> Self {
        match self.outcome {
            Outcome::Requested if unwind::in_progress() => {
                self.with(Outcome::Unexplained(RollbackCause::Unwinding))
            }
            Outcome::Requested => self.with(Outcome::Succeeded),
            #[cfg(feature = "exit")]
            Outcome::SucceededUnlessSignalled if crate::sys::exit::is_signalled() => {
                self.with(Outcome::Unexplained(RollbackCause::Signalled))
            }
            _ => self,
        }
    }

    #[inline]
    pub(crate) fn succeeded(self) -> bool {
        match self.decided().outcome {
            Outcome::Succeeded => true,
            #[cfg(feature = "exit")]
            Outcome::SucceededUnlessSignalled => true,
            _ => false,
        }
    }

    #[cfg(feature = "std")]
    pub(crate) fn write_failed(self) -> bool {
        matches!(self.outcome, Outcome::WriteFailed)
    }

    /// The record of an item that is rolled back in this context.
    #[inline]
    pub(crate) fn rollback(self, kind: RollbackKind) -> Failures {
        match self.decided().outcome {
            Outcome::CallerFailed => Failures::NONE,
            Outcome::Unexplained(cause) => {
                Failures::rollback(Rollback { kind, cause: Some(cause) })
            }
            _ => Failures::rollback(Rollback { kind, cause: None }),
        }
    }
}

/// Adds the record that an item was not committed, if its commit has failed.
#[inline]
pub(crate) fn after_commit(failures: Failures) -> Failures {
    if !failures.failed() {
        return failures;
    }
    let rollback = Rollback { kind: RollbackKind::NotCommitted, cause: None };
    failures.then(None, Failures::rollback(rollback))
}
