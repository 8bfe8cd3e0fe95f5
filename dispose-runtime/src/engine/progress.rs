//! What an async owner knows about its earlier disposals.
//!
//! An owner with a [`DisposeFlag`] knows exactly whether one was cancelled.
//!
//! # Workaround for owners without a flag
//!
//! Such an owner has no room to record a cancellation, and a field that is empty may have been
//! moved out with `Slot::take`. So a static records whether a disposal of *any* value of the type
//! was ever cancelled, and a disposal counts as resumed if that is so and an async field is empty.
//!
//! This assumes that a cancellation leaves an empty `Guarded` field behind. If it guesses wrongly
//! that there was one, a commit is refused with an error. If it misses one, as in an enum whose
//! `JoinSet` was being awaited, the rest commits. The derive warns if that could happen.

use core::sync::atomic::{AtomicBool, Ordering};

use super::flag::{DisposeFlag, State};
use super::traits::Guarded;

/// Where an owner records how far its disposal has got.
#[derive(Debug)]
#[doc(hidden)]
pub enum Progress<'a> {
    Flag(&'a mut DisposeFlag),
    /// A derived owner without a flag.
    Inferred {
        ever_cancelled: &'static AtomicBool,
        has_empty_field: bool,
        is_live: bool,
    },
    /// A holder, or an owner that is written by hand.
    Untracked {
        is_empty: bool,
    },
}

/// What a disposal has seen of an earlier one, in its owner or in any part of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum PriorDisposal {
    None,
    /// Something is disposed already. That disposal may have finished.
    Started,
    Cancelled,
}

impl Progress<'_> {
    /// Whether there is no trace of an earlier disposal.
    #[inline]
    pub(crate) fn is_fresh(&self) -> bool {
        match self {
            Self::Flag(flag) => !flag.is_disposed(),
            _ => self.prior() == PriorDisposal::None && !self.may_have_been_cancelled(),
        }
    }

    #[inline]
    pub(crate) fn prior(&self) -> PriorDisposal {
        match self {
            Self::Flag(flag) => match flag.state() {
                State::Live | State::InPre | State::Disarmed => PriorDisposal::None,
                State::Unfinished { .. } => PriorDisposal::Cancelled,
                State::Finished(_) | State::SkippedLock => PriorDisposal::Started,
            },
            Self::Inferred { has_empty_field: true, .. } => PriorDisposal::Started,
            Self::Inferred { .. } | Self::Untracked { .. } => PriorDisposal::None,
        }
    }

    /// Whether the owner has no flag, and a disposal of its type has been cancelled before.
    #[inline]
    pub(crate) fn may_have_been_cancelled(&self) -> bool {
        matches!(self, Self::Inferred { ever_cancelled, .. } if ever_cancelled.load(Ordering::Relaxed))
    }

    /// Whether a cancelled disposal has left work uncommitted, and no caller has been told.
    #[inline]
    pub(crate) fn has_unreturned_rollback(&self) -> bool {
        matches!(self, Self::Flag(flag) if matches!(flag.state(), State::Unfinished { rolled_back: true, .. }))
    }

    /// Whether the owner has not been disposed, as far as can be told.
    #[cfg(feature = "tokio")]
    pub(crate) fn is_live(&self) -> bool {
        match self {
            Self::Flag(flag) => !flag.is_disposed(),
            Self::Inferred { is_live, .. } => *is_live,
            Self::Untracked { is_empty } => !is_empty,
        }
    }

    /// Whether `dispose_async` may have been called before. This only affects the text of a report.
    #[inline]
    pub(crate) fn may_have_started(&self) -> bool {
        match *self {
            Self::Inferred { has_empty_field, is_live, .. } if has_empty_field == is_live => {
                self.may_have_been_cancelled()
            }
            _ => self.prior() != PriorDisposal::None,
        }
    }

    /// Records that the disposal in progress is being cancelled.
    pub(crate) fn cancel(self, rolled_back: bool) {
        match self {
            Self::Flag(flag) if rolled_back => flag.record_rollback(),
            // Whatever hands the owner to the next disposal orders this store before its load.
            Self::Inferred { ever_cancelled, .. } => ever_cancelled.store(true, Ordering::Relaxed),
            Self::Flag(_) | Self::Untracked { .. } => {}
        }
    }
}
