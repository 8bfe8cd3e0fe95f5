//! The release loop. Owners, holders, scopes and stacks all release through [`Run::step`].
//!
//! A step is one release. It cannot skip a later step, because its error or panic is only
//! recorded; the [`Outcome`] is told at the very end, by the outermost caller.

use core::mem;

use crate::outcome::Outcome;
use crate::path::Segment;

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
    unfinished: Option<&'static str>,
}

/// Makes one pass, which `steps` spells out.
///
/// Without `std` a panic cannot be caught, so `steps` is called again as the panic unwinds. It
/// must therefore take each value out before releasing it, or use [`Run::once`].
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn run(name: Option<&'static str>, mode: Mode, steps: impl FnMut(&mut Run)) -> Outcome {
    Run::new(mode).pass(steps).named(name)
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

    #[cfg(feature = "std")]
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn pass(self, mut steps: impl FnMut(&mut Self)) -> Outcome {
        // Steps catch their own panics. With no destructor to run, this stays in registers.
        let mut run = mem::ManuallyDrop::new(self);
        steps(&mut run);
        run.take()
    }

    #[cfg(not(feature = "std"))]
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn pass(self, steps: impl FnMut(&mut Self)) -> Outcome {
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

        let mut retry = Retry { run: self, steps, unwinding: true };
        (retry.steps)(&mut retry.run);
        retry.unwinding = false;
        retry.run.take()
    }

    /// Runs one release and records how it went.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn step(&mut self, at: Option<Segment>, release: impl FnOnce(Mode) -> Outcome) {
        let mode = self.mode;
        self.record(at, Outcome::of(move || release(mode)));
    }

    /// A step that works in place, and so must not be tried again after it has panicked.
    /// `key` tells it from the other steps of the pass.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn once(
        &mut self,
        key: &'static str,
        at: Option<Segment>,
        release: impl FnOnce(Mode) -> Outcome,
    ) {
        if !self.has_panicked_in(key) {
            #[cfg(not(feature = "std"))]
            let culprit = self.unfinished.replace(key);
            self.step(at, release);
            #[cfg(not(feature = "std"))]
            let _ = mem::replace(&mut self.unfinished, culprit);
        }
    }

    /// Whether this pass is the retry after a panic in the step `key`.
    #[inline]
    fn has_panicked_in(&self, key: &'static str) -> bool {
        #[cfg(not(feature = "std"))]
        return self.unfinished == Some(key);
        #[cfg(feature = "std")]
        {
            let _ = key;
            false
        }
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
