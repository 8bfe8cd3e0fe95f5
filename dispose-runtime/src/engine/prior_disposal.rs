//! Whether a pass goes on after a cancelled one, which makes it a failure.
//!
//! A flag remembers that. An owner without one has no room to, and a field that is gone may have
//! been taken by hand. So its type remembers whether any disposal of it was ever cancelled, and
//! only the two signs together count. Since that is a guess, a commit that it stops is an error.

use core::mem;
use core::sync::atomic::{AtomicBool, Ordering};

use super::async_run::AsyncRun;
use super::context::Outcome;

/// What a pass has seen of an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum PriorDisposal {
    Nothing,
    /// Something had been disposed already.
    Begun,
    Cancelled,
}

/// Whether a disposal of one flagless type has ever been cancelled.
#[derive(Debug)]
#[doc(hidden)]
pub struct EverCancelled(pub AtomicBool);

/// Marks the type if the pass is dropped before its end.
#[derive(Debug)]
pub struct Watch(&'static EverCancelled);

impl Watch {
    pub fn finish(self) {
        mem::forget(self);
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        // Whatever hands the owner to the next pass orders this store before its load.
        self.0.0.store(true, Ordering::Relaxed);
    }
}

impl AsyncRun {
    /// Opens the pass of an owner with a flag. It cannot know what failed before, so it has failed.
    pub fn resume_if(&mut self, flag_is_set: bool) {
        if flag_is_set {
            self.resume(PriorDisposal::Begun);
            self.mark_resumed();
        }
    }

    /// Opens the pass of an owner without a flag.
    pub fn watch(&mut self, ever: &'static EverCancelled, a_field_is_gone: bool) -> Watch {
        self.may_have_been_cancelled = ever.0.load(Ordering::Relaxed);
        if a_field_is_gone {
            self.resume(PriorDisposal::Begun);
        }
        Watch(ever)
    }

    /// Takes note of what this owner, or a part of it, shows.
    #[inline]
    pub(crate) fn resume(&mut self, prior: PriorDisposal) {
        self.prior = self.prior.max(prior);
        match prior {
            PriorDisposal::Cancelled => self.mark_resumed(),
            PriorDisposal::Begun if self.may_have_been_cancelled => self.worsen(Outcome::Resumed),
            _ => {}
        }
    }

    /// A caller who has said that the work succeeded must hear that it is not committed.
    fn mark_resumed(&mut self) {
        let is_told = matches!(self.context.outcome, Outcome::Succeeded | Outcome::Resumed);
        self.worsen(if is_told { Outcome::Resumed } else { Outcome::Failed });
    }

    /// Whether `dispose_async` may have been called before. `live` says that the owner denies it.
    pub(crate) fn may_have_begun(&self, live: bool) -> bool {
        match (self.prior, live) {
            (PriorDisposal::Cancelled, _) | (PriorDisposal::Begun, false) => true,
            (PriorDisposal::Begun, true) | (PriorDisposal::Nothing, false) => {
                self.may_have_been_cancelled
            }
            (PriorDisposal::Nothing, true) => false,
        }
    }
}
