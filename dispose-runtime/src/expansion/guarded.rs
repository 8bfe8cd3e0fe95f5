//! What a guarded method returns once its owner is disposed.

use core::task::Poll;

use super::probe::{Probe, branches};
use crate::failure::object_disposed::ObjectDisposed;

branches!(Fallible, Infallible);

/// Selects a method by whether the return type `R` can carry an error.
pub type Returns<R> = Probe<R, Fallible>;

#[diagnostic::on_unimplemented(
    message = "this guarded method cannot return `ObjectDisposed` as a `{Self}`",
    label = "`{Self}` does not implement `From<ObjectDisposed>`",
    note = "choose what the method returns once disposed with `#[guard(or = ...)]`, or let it run with `#[guard(skip)]`",
    note = "or, if `{Self}` is your own type, implement `From<ObjectDisposed>` for it"
)]
pub trait FromObjectDisposed {
    fn convert(error: ObjectDisposed) -> Self;
}

#[diagnostic::do_not_recommend]
impl<E> FromObjectDisposed for E
where
    ObjectDisposed: Into<E>,
{
    fn convert(error: ObjectDisposed) -> Self {
        error.into()
    }
}

impl<T, E> Returns<Result<T, E>> {
    #[inline]
    pub fn refuse(&self, error: ObjectDisposed) -> Result<T, E>
    where
        E: FromObjectDisposed,
    {
        Err(E::convert(error))
    }
}

impl<T, E> Returns<Poll<Result<T, E>>> {
    #[inline]
    pub fn refuse(&self, error: ObjectDisposed) -> Poll<Result<T, E>>
    where
        E: FromObjectDisposed,
    {
        Poll::Ready(Err(E::convert(error)))
    }
}

impl<R> Probe<R, Infallible> {
    #[track_caller]
    pub fn refuse(&self, error: ObjectDisposed) -> R {
        error.panic()
    }

    /// Used if the return type cannot be named in the body, or is clearly not a `Result`.
    #[track_caller]
    pub fn panic(&self, error: ObjectDisposed) -> ! {
        error.panic()
    }
}
