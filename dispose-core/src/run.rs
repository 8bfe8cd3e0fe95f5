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

/// How things stand when a release begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Somebody asked for this release, and nothing has failed so far.
    Clean,
    /// A destructor started it, or something has failed.
    Unclean,
    /// Unclean, and a buffer has just failed to flush into this very writer.
    WriteFailed,
}

impl Mode {
    #[inline]
    pub(crate) fn new(clean: bool) -> Self {
        // Not an `if`, whose branch would outlive a mode that the resource ignores.
        core::hint::select_unpredictable(clean, Self::Clean, Self::Unclean)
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
            mode: Mode::new(mode == Mode::Clean),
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
