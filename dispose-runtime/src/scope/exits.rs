//! What a rewritten `?` calls, and what passes the value of a block out past its close.

use core::task::Poll;

use super::function::Scope;

/// The types that std's unstable `Try` accepts in a function that returns `Result`.
#[diagnostic::on_unimplemented(
    message = "the `?` operator can only be used on a `Result` in a function that returns `Result`",
    label = "cannot use `?` on `{Self}`",
    note = "for an `Option`, give the error with `.ok_or(..)?`"
)]
pub trait TryOperand {
    type Output;
    type Error;

    fn is_err(&self) -> bool;
    fn branch(self) -> Result<Self::Output, Self::Error>;
}

impl<T, E> TryOperand for Result<T, E> {
    type Output = T;
    type Error = E;

    fn is_err(&self) -> bool {
        self.is_err()
    }

    fn branch(self) -> Self {
        self
    }
}

#[diagnostic::do_not_recommend]
impl<T, E> TryOperand for Poll<Result<T, E>> {
    type Output = Poll<T>;
    type Error = E;

    fn is_err(&self) -> bool {
        matches!(self, Poll::Ready(Err(_)))
    }

    fn branch(self) -> Result<Poll<T>, E> {
        Ok(self?)
    }
}

#[diagnostic::do_not_recommend]
impl<T, E> TryOperand for Poll<Option<Result<T, E>>> {
    type Output = Poll<Option<T>>;
    type Error = E;

    fn is_err(&self) -> bool {
        matches!(self, Poll::Ready(Some(Err(_))))
    }

    fn branch(self) -> Result<Poll<Option<T>>, E> {
        Ok(self?)
    }
}

#[doc(hidden)]
pub fn branch<T, E>(operand: impl TryOperand<Output = T, Error = E>) -> Result<T, E> {
    operand.branch()
}

impl<T, F> Scope<Result<T, F>> {
    /// The result that `?` leaves the function with. A scope is not `Sync`, so a future that borrowed
    /// it by `&self` would not be `Send`.
    #[inline]
    #[track_caller]
    pub fn error<E>(&mut self, error: E) -> Option<Result<T, F>>
    where
        F: From<E>,
    {
        Some(Err(F::from(error)))
    }
}

/// The value of a block that is the operand of `?`, a statement, or the function's result.
pub trait BlockValue {
    fn is_failure(&self) -> bool;
}

impl BlockValue for () {
    fn is_failure(&self) -> bool {
        false
    }
}

impl<T: TryOperand> BlockValue for T {
    fn is_failure(&self) -> bool {
        self.is_err()
    }
}

/// Counts the work as failed if `value` is an error, which is about to end the function.
#[inline]
#[doc(hidden)]
pub fn observe<T: BlockValue, R>(value: T, scope: &mut Scope<R>) -> T {
    scope.is_aborted |= value.is_failure();
    value
}

/// Returns `value`, after the second argument has been evaluated.
#[inline(always)]
pub fn keep_first<T>(value: T, (): ()) -> T {
    value
}
