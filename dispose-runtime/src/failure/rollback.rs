//! The record that an item was not committed.

use core::fmt;

/// An item that was not committed.
///
/// With a `cause`, nothing else tells the caller about it, so it is returned as an error. Without
/// one, another failure explains it, and it is kept only for owners that have to remember it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rollback {
    pub(crate) kind: RollbackKind,
    pub(crate) cause: Option<RollbackCause>,
}

/// In which way an item was not committed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RollbackKind {
    /// The item has an `on_success`, which was skipped.
    SkippedOnSuccess,
    /// The item has only an `on_error`, which ran.
    RanOnError,
    /// The commit failed or was cancelled, or the details are no longer known.
    NotCommitted,
}

/// Why the work counts as failed although the caller has no error that says so. Where there
/// are several reasons, the one that is declared last is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(not(feature = "std"), expect(dead_code))]
pub(crate) enum RollbackCause {
    Unwinding,
    Cancelled,
    ReleasedElsewhere,
    Poisoned,
    LeasePanicked,
    ReleasePanicked,
    #[cfg(feature = "exit")]
    Signalled,
}

impl fmt::Display for Rollback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.kind {
            RollbackKind::SkippedOnSuccess => "`on_success` did not run",
            RollbackKind::RanOnError => "`on_error` ran",
            RollbackKind::NotCommitted => "the work was not committed",
        })?;
        let Some(cause) = self.cause else { return Ok(()) };
        f.write_str(", because ")?;
        f.write_str(match cause {
            RollbackCause::Unwinding => {
                "the thread is panicking: if the work did succeed, say so with `dispose_after`"
            }
            RollbackCause::Cancelled if self.kind == RollbackKind::NotCommitted => {
                "an earlier disposal was cancelled during a commit or after a rollback"
            }
            RollbackCause::Cancelled => {
                "a disposal had begun before, and may have been cancelled: dispose once, and give \
                 the owner a `DisposeFlag` if it has none"
            }
            RollbackCause::ReleasedElsewhere => {
                "another owner released the shared value: by a drop, after a failure or a timeout, \
                 or with `exit::release_all`"
            }
            RollbackCause::Poisoned => "a panic has poisoned the lock",
            RollbackCause::LeasePanicked => "a thread panicked while it held a lease",
            RollbackCause::ReleasePanicked => "an earlier release panicked",
            #[cfg(feature = "exit")]
            RollbackCause::Signalled => "the process has caught a signal, and is ending",
        })
    }
}
