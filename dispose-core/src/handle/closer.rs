//! The ending of a handle.

use alloc::boxed::Box;
use core::any::type_name;
use core::task::Waker;

use super::SafeHandle;
use super::gate::End;
use crate::ending::Ending;
use crate::outcome::Outcome;
use crate::run::Mode;
use crate::token::Token;
use crate::unwind;

/// The ending, boxed so that the handle's type need not name it. Most take no room on the heap.
pub(super) struct Closer<T> {
    ending: Box<dyn BoxedEnding<T> + Send>,
    /// Lists the handle until the value is released or detached.
    _token: Token,
}

trait BoxedEnding<T> {
    fn end_boxed(self: Box<Self>, value: T, mode: Mode) -> Outcome;
}

impl<T, E: Ending<T>> BoxedEnding<T> for E {
    fn end_boxed(self: Box<Self>, value: T, mode: Mode) -> Outcome {
        (*self).end(value, mode)
    }
}

impl<T> Closer<T> {
    #[cfg_attr(feature = "track", track_caller)]
    pub(super) fn new(ending: impl Ending<T> + Send + 'static) -> Self {
        Self { ending: Box::new(ending), _token: Token::new::<SafeHandle<T>>() }
    }
}

impl<T> End<T> for Closer<T> {
    type Outcome = Outcome;
    type Mode = Mode;

    const SUCCEEDED: Mode = Mode::Stated;
    const FAILED: Mode = Mode::Unclean;

    fn decided(mode: Mode) -> Mode {
        mode.decided()
    }

    fn end(self, value: T, mode: Mode) -> Outcome {
        Outcome::of(|| self.ending.end_boxed(value, mode))
    }

    fn wake(waker: Waker) {
        if let Err(payload) = unwind::catch(|| waker.wake()) {
            Outcome::panic(payload).report(type_name::<SafeHandle<T>>());
        }
    }

    fn defer(outcome: Outcome) -> Option<Outcome> {
        outcome.failed().then(|| outcome.defused())
    }
}
