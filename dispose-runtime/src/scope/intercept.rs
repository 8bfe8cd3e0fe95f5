//! Watching the rest of a `#[scoped]` function as a future of its own.
//!
//! That future ends with the function's result only by a `return` that the macro could not see.
//! The exits that it can see leave their result outside, and go through the [`ExitSignal`].

use core::future::{pending, poll_fn};
use core::pin::Pin;
use core::sync::atomic::{AtomicBool, Ordering};
use core::task::Poll;

use crate::failure::failures::Failures;
use crate::failure::unwind::Payload;
use crate::failure::unwind::poll_caught;
use crate::scope::function::Scope;

/// An atomic only so that the future stays `Send`: one task uses it.
#[derive(Debug)]
#[doc(hidden)]
pub struct ExitSignal(AtomicBool);

#[derive(Debug)]
pub enum BodyExit<R> {
    Visible,
    HiddenReturn(R),
    Panic(Payload),
}

/// Tells an async block its type, which `?` and `return` inside it need.
pub fn returning<R, F: Future<Output = R>>(body: F) -> F {
    body
}

impl ExitSignal {
    pub fn new() -> Self {
        Self(AtomicBool::new(false))
    }

    pub fn leave<R>(&self) -> impl Future<Output = R> {
        self.0.store(true, Ordering::Relaxed);
        pending()
    }

    pub fn watch<F: Future>(
        &self,
        mut body: Pin<&mut F>,
    ) -> impl Future<Output = BodyExit<F::Output>> {
        poll_fn(move |cx| match poll_caught(body.as_mut(), cx) {
            Poll::Ready(result) => {
                Poll::Ready(result.map_or_else(BodyExit::Panic, BodyExit::HiddenReturn))
            }
            Poll::Pending if self.0.load(Ordering::Relaxed) => Poll::Ready(BodyExit::Visible),
            Poll::Pending => Poll::Pending,
        })
    }
}

impl<R> Scope<R> {
    /// The result to leave the function with. `left` is what was put outside the door.
    pub fn ended(&mut self, ended: BodyExit<R>, left: Option<R>) -> Option<R> {
        match ended {
            BodyExit::Visible => left,
            BodyExit::HiddenReturn(result) => {
                self.hidden_exit = true;
                Some(result)
            }
            BodyExit::Panic(payload) => {
                self.run.record(None, Failures::panic(payload));
                None
            }
        }
    }
}
