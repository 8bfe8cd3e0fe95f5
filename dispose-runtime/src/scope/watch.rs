//! Running part of a `#[scoped]` function as a future of its own, to catch its `return` or panic.
//!
//! That future gives the function's result only by a `return` that the macro has not rewritten. On
//! any other way out it leaves a value outside, raises the [`ExitSignal`], and stays pending.

use core::future::{Pending, pending, poll_fn};
use core::ops::{Deref, DerefMut};
use core::pin::{Pin, pin};
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use core::task::{Context, Poll, Waker, ready};

use crate::engine::release_fn::GUARD_IS_OPEN;
use crate::failure::failures::Failures;
use crate::failure::unwind::{Payload, poll_caught};
use crate::scope::function::Scope;

/// The fields are atomic only so that the future stays `Send`: one task uses them.
#[derive(Debug, Default)]
#[doc(hidden)]
pub struct ExitSignal {
    has_left: AtomicBool,
    /// Whether the future is waiting for a poll. If it is dropped then, it has not returned or panicked.
    is_suspended: AtomicBool,
}

/// How a watched future has ended: by the signal, by a `return`, or by a panic.
type Ended<R> = Option<Result<R, Payload>>;

type DynFuture<'a, R> = Pin<&'a mut (dyn Future<Output = R> + 'a)>;

/// Tells an async block its type, which `?` and `return` inside it need.
pub fn returning<R, F: Future<Output = R>>(body: F) -> F {
    body
}

impl ExitSignal {
    #[inline]
    pub fn new() -> Self {
        Self::default()
    }

    #[inline]
    pub fn leave<R>(&self) -> Pending<R> {
        self.has_left.store(true, Relaxed);
        pending()
    }

    /// Polls `body` until it leaves, returns or panics.
    pub fn watch<'a, F>(&'a self, body: Pin<&'a mut F>) -> Watch<'a, F> {
        Watch { signal: self, body }
    }

    /// Polls `body` until it leaves or returns. Gives `true` if it has put a result in `returned`.
    pub fn catch_return<R>(
        &self,
        returned: &mut Option<R>,
        mut body: Pin<&mut impl Future<Output = R>>,
    ) -> impl Future<Output = bool> {
        poll_fn(move |cx| self.poll_return(returned, body.as_mut(), cx))
    }

    /// As `catch_return`, for a `bail!` or `ensure!` whose arguments do not await.
    #[track_caller]
    pub fn poll_once<R>(&self, returned: &mut Option<R>, body: impl Future<Output = R>) -> bool {
        self.poll_once_dyn(returned, pin!(body))
    }

    #[track_caller]
    fn poll_once_dyn<R>(&self, returned: &mut Option<R>, body: DynFuture<'_, R>) -> bool {
        match self.poll_return(returned, body, &mut Context::from_waker(Waker::noop())) {
            Poll::Ready(has_returned) => has_returned,
            Poll::Pending => panic!(
                "`#[scoped]` expects a macro called `bail!` or `ensure!` not to await: import this one \
                 under another name"
            ),
        }
    }

    fn poll_return<R>(
        &self,
        returned: &mut Option<R>,
        body: DynFuture<'_, R>,
        cx: &mut Context<'_>,
    ) -> Poll<bool> {
        *returned = ready!(self.after_poll(body.poll(cx)));
        Poll::Ready(returned.is_some())
    }

    #[inline]
    fn after_poll<T>(&self, poll: Poll<T>) -> Poll<Option<T>> {
        match poll {
            Poll::Pending if self.has_left.load(Relaxed) => {
                self.has_left.store(false, Relaxed);
                Poll::Ready(None)
            }
            poll => poll.map(Some),
        }
    }

    /// Lets the watched future use a guard that is kept outside it.
    pub fn borrow<'a, G>(&'a self, guard: &'a mut Option<G>) -> BorrowedGuard<'a, G> {
        BorrowedGuard { guard, signal: self }
    }
}

/// The future of [`ExitSignal::watch`]. Unlike a `poll_fn`, it is inlined into the user's function.
#[derive(Debug)]
pub struct Watch<'a, F> {
    signal: &'a ExitSignal,
    body: Pin<&'a mut F>,
}

impl<F: Future> Future for Watch<'_, F> {
    type Output = Ended<F::Output>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let signal = self.signal;
        signal.is_suspended.store(false, Relaxed);
        let poll = poll_caught(self.body.as_mut(), cx);
        signal.is_suspended.store(true, Relaxed);
        signal.after_poll(poll)
    }
}

/// Drops the guard if the watched future is cancelled or has left, before the variables that the
/// future has captured. After a `return` or a panic the guard stays, so that it can be closed.
#[derive(Debug)]
pub struct BorrowedGuard<'a, G> {
    guard: &'a mut Option<G>,
    signal: &'a ExitSignal,
}

impl<G> Deref for BorrowedGuard<'_, G> {
    type Target = G;

    #[inline]
    fn deref(&self) -> &G {
        self.guard.as_ref().expect(GUARD_IS_OPEN)
    }
}

impl<G> DerefMut for BorrowedGuard<'_, G> {
    #[inline]
    fn deref_mut(&mut self) -> &mut G {
        self.guard.as_mut().expect(GUARD_IS_OPEN)
    }
}

impl<G> Drop for BorrowedGuard<'_, G> {
    #[inline]
    fn drop(&mut self) {
        if self.signal.is_suspended.load(Relaxed) {
            *self.guard = None;
        }
    }
}

impl<R> Scope<R> {
    /// Sets the `result` to leave the function with, unless the watched future has done so.
    #[inline]
    pub fn ended(&mut self, ended: Ended<R>, result: &mut Option<R>) {
        match ended {
            None => {}
            Some(Ok(returned)) => *result = self.abort(&mut Some(returned)),
            Some(Err(payload)) => self.run.record(None, Failures::panic(payload)),
        }
    }
}
