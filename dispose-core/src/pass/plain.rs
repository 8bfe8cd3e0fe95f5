//! The release loop. Owners, holders, scopes and stacks all release through [`Run::step`].
//!
//! A step is one release. It cannot skip a later step, because its error or panic is only
//! recorded; the [`Outcome`] is told at the very end, by the outermost caller.
//!
//! The loop is always inlined, so that an owner's pass becomes one flat function. In a debug build
//! only its thin wrappers are: more than that makes the frames of nested owners larger.

use core::mem;

use crate::outcome::Outcome;
use crate::path::{Name, Segment};
use crate::unwind;

/// How things stand when a release begins, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mode {
    /// The caller has said that the work succeeded, and nothing has failed since.
    Stated,
    /// Somebody asked for this release, and nothing has failed so far. Whether the thread is
    /// panicking is asked only by what depends on it, so that nothing else pays.
    Clean,
    /// Somebody asked for it while panicking, and may be counting on a commit.
    Unwinding,
    /// Somebody asked for it after a cancelled disposal, and may be counting on a commit.
    Resumed,
    /// A destructor started it, or something has failed.
    Unclean,
    /// Unclean, and a buffer has just failed to flush into this very writer.
    WriteFailed,
}

impl Mode {
    /// For a caller who knows how the work ended.
    #[inline]
    pub(crate) fn new(succeeded: bool) -> Self {
        // Not an `if`, whose branch would outlive a mode that the resource ignores.
        core::hint::select_unpredictable(succeeded, Self::Stated, Self::Unclean)
    }

    /// The same on any thread and at any later time.
    #[inline]
    pub(crate) fn decided(self) -> Self {
        match self {
            Self::Clean if unwind::in_progress() => Self::Unwinding,
            Self::Clean => Self::Stated,
            other => other,
        }
    }

    #[inline]
    pub(crate) fn succeeded(self) -> bool {
        self.decided() == Self::Stated
    }

    /// What to tell of an `on_success` that does not run: nothing, if the failure is known.
    pub(crate) fn passed_over(self) -> Outcome {
        Outcome::error(match self.decided() {
            Self::Unwinding => {
                "`on_success` did not run, because the thread is panicking: \
                 if the work did succeed, say so in a `#[scoped]` function"
            }
            Self::Resumed => {
                "`on_success` did not run, because an earlier disposal seems to have been \
                 cancelled: an owner with a `DisposeFlag` knows for certain"
            }
            _ => return Outcome::OK,
        })
    }
}

/// One pass over the things that an owner holds.
#[derive(Debug)]
pub struct Run {
    outcome: Outcome,
    mode: Mode,
    /// The step of [`Run::once`] that is under way, or that has panicked.
    #[cfg(not(feature = "std"))]
    unfinished: Option<Name>,
}

/// Makes one pass, which `steps` spells out.
#[cfg(feature = "std")]
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn run(mode: Mode, mut steps: impl FnMut(&mut Run)) -> Outcome {
    // Steps catch their own panics. With no destructor to run, this stays in registers.
    let mut run = mem::ManuallyDrop::new(Run::new(mode));
    steps(&mut run);
    run.take()
}

/// Makes one pass, which `steps` spells out.
///
/// Without `std` a panic cannot be caught, so `steps` is called again as the panic unwinds. It
/// must therefore take each value out before releasing it, or use `Run::once`.
#[cfg(not(feature = "std"))]
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn run(mode: Mode, steps: impl FnMut(&mut Run)) -> Outcome {
    struct Retry<F: FnMut(&mut Run)> {
        run: Run,
        steps: F,
        unwinding: bool,
    }

    impl<F: FnMut(&mut Run)> Drop for Retry<F> {
        #[inline]
        fn drop(&mut self) {
            if self.unwinding {
                self.run.spoil();
                (self.steps)(&mut self.run);
            }
        }
    }

    let mut retry = Retry { run: Run::new(mode), steps, unwinding: true };
    (retry.steps)(&mut retry.run);
    retry.unwinding = false;
    retry.run.take()
}

impl Run {
    #[inline]
    pub(crate) fn new(mode: Mode) -> Self {
        Self {
            outcome: Outcome::OK,
            // A failed write says nothing about the other writers that an owner may hold.
            mode: mode.min(Mode::Unclean),
            #[cfg(not(feature = "std"))]
            unfinished: None,
        }
    }

    /// Runs one release and records how it went.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn step(&mut self, at: Option<Segment>, release: impl FnOnce(Mode) -> Outcome) {
        let mode = self.mode;
        // `Outcome::of`, spelt out: in a debug build it would add a frame to each level of nesting.
        self.record(at, unwind::catch(move || release(mode)).unwrap_or_else(Outcome::panic));
    }

    /// A step that works in place, and so must not be tried again after it has panicked.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn once(&mut self, name: Name, release: impl FnOnce(Mode) -> Outcome) {
        #[cfg(not(feature = "std"))]
        let culprit = match self.unfinished.replace(name) {
            Some(culprit) if culprit == name => return,
            other => other,
        };
        self.step(Some(Segment::Field(name)), release);
        #[cfg(not(feature = "std"))]
        let _ = mem::replace(&mut self.unfinished, culprit);
    }

    /// Drops a plain value as a step, since its destructor may panic.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn discard<T>(&mut self, at: Option<Segment>, value: T) {
        if mem::needs_drop::<T>() {
            self.step(at, |_| {
                drop(value);
                Outcome::OK
            });
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn record(&mut self, at: Option<Segment>, outcome: Outcome) {
        if outcome.failed() {
            // By value, so that the optimiser can keep a `Run` in registers.
            let all = self.take().then(at, outcome);
            mem::forget(mem::replace(&mut self.outcome, all));
            self.spoil();
        }
    }

    #[inline]
    pub(crate) fn spoil(&mut self) {
        self.mode = Mode::Unclean;
    }

    pub(crate) fn worsen(&mut self, mode: Mode) {
        self.mode = self.mode.max(mode);
    }

    #[inline]
    pub(crate) fn mode(&self) -> Mode {
        self.mode
    }

    #[inline]
    pub(crate) fn failed(&self) -> bool {
        self.outcome.failed()
    }

    /// Takes out what has been recorded so far.
    #[inline]
    pub(crate) fn take(&mut self) -> Outcome {
        mem::take(&mut self.outcome)
    }
}
