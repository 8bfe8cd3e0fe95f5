//! What travels down to a release.

use crate::failure::failures::Failures;
use crate::failure::unwind;

/// How things stand when a release begins. The greater is the worse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ReleaseContext {
    pub(crate) outcome: Outcome,
    /// Whether there is time to share out; `deadline.rs` has how much. A constant `false` takes all
    /// that out of the code.
    pub(crate) has_deadline: bool,
}

/// How the work has ended so far, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Outcome {
    /// The caller has said that it succeeded, and nothing has failed since.
    Succeeded,
    /// Somebody asked for this release, and nothing has failed so far. Whether the thread is
    /// panicking is asked only by what depends on it, so that nothing else pays.
    Requested,
    /// Somebody asked for it while panicking, and may be counting on a commit.
    Unwinding,
    /// Somebody asked for it after a cancelled disposal, and may be counting on a commit.
    Resumed,
    /// A destructor started it, or something has failed.
    Failed,
    /// Failed, and a buffer has just failed to flush into this very writer.
    #[cfg(feature = "std")]
    WriteFailed,
}

impl ReleaseContext {
    pub(crate) const SUCCEEDED: Self = Self { outcome: Outcome::Succeeded, has_deadline: false };
    pub(crate) const REQUESTED: Self = Self { outcome: Outcome::Requested, has_deadline: false };
    pub(crate) const FAILED: Self = Self { outcome: Outcome::Failed, has_deadline: false };

    /// For a caller who knows how the work ended.
    #[inline]
    pub(crate) fn after(succeeded: bool) -> Self {
        // Not an `if`, whose branch would outlive terms that the resource ignores.
        Self::FAILED.with(core::hint::select_unpredictable(
            succeeded,
            Outcome::Succeeded,
            Outcome::Failed,
        ))
    }

    #[inline]
    pub(crate) fn with(self, outcome: Outcome) -> Self {
        Self { outcome, ..self }
    }

    /// The same on any thread and at any later time.
    #[inline]
    pub(crate) fn decided(self) -> Self {
        match self.outcome {
            Outcome::Requested if unwind::in_progress() => self.with(Outcome::Unwinding),
            Outcome::Requested => self.with(Outcome::Succeeded),
            _ => self,
        }
    }

    #[inline]
    pub(crate) fn succeeded(self) -> bool {
        self.decided().outcome == Outcome::Succeeded
    }

    #[cfg(feature = "std")]
    pub(crate) fn write_failed(self) -> bool {
        self.outcome == Outcome::WriteFailed
    }

    /// What to tell of an `on_success` that does not run: nothing, if the failure is known.
    pub(crate) fn passed_over(self) -> Failures {
        Failures::error(match self.decided().outcome {
            Outcome::Unwinding => {
                "`on_success` did not run, because the thread is panicking: \
                 if the work did succeed, say so with `dispose_after`"
            }
            Outcome::Resumed => {
                "`on_success` did not run, because a disposal had begun before, and may have been \
                 cancelled: dispose once, and give the owner a `DisposeFlag` if it has none"
            }
            _ => return Failures::NONE,
        })
    }
}
