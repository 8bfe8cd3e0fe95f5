//! Was a field forgotten, and would a join wait for a sender?
//!
//! Generated code walks the fields in release order, the unmarked ones last, and carries one of
//! two states along in its type. That keeps the check linear in the number of fields.

use core::marker::PhantomData;

use super::kinds::{Flag, Joins, MustOwn, Sends};
use crate::private::probe::{Else, Probe};

#[derive(Clone, Copy, Debug, Default)]
#[doc(hidden)]
pub struct NoJoinYet;
#[derive(Clone, Copy, Debug, Default)]
pub struct AfterJoin;

/// Like `branches!`, for questions that are asked in a state `S`.
macro_rules! questions {
    ($($question:ident $(=> $next:ident)?),*) => {$(
        #[derive(Debug)]
        pub struct $question<S>(PhantomData<S>);
        $(impl<S> Else for $question<S> {
            type Next = $next<S>;
        })?
    )*};
}
questions! {
    IsSecondFlag => IsForgotten,
    IsForgotten => IsOpenSender,
    IsJoin => IsOpenSender,
    IsOpenSender => IsFine,
    IsFine
}

macro_rules! first_questions {
    ($($method:ident: $question:ident),*) => {
        impl NoJoinYet {$(
            pub fn $method<T: ?Sized>(self, _: &T) -> Probe<T, $question<Self>> {
                Probe::NEW
            }
        )*}

        impl AfterJoin {$(
            pub fn $method<T: ?Sized>(self, _: &T) -> Probe<T, $question<Self>> {
                Probe::NEW
            }
        )*}
    };
}
first_questions! {
    may_join: IsJoin,
    owned: IsOpenSender,
    unmarked: IsForgotten,
    beside_flag: IsSecondFlag
}

#[diagnostic::on_unimplemented(
    message = "this `{Self}` is never disposed: mark the field `#[owned]`",
    label = "neither `#[owned]` nor `#[dispose(skip)]`",
    note = "an async owner or resource takes `#[owned(async)]`",
    note = "if leaving it to a plain drop is what you mean, mark it `#[dispose(skip)]`"
)]
pub trait Marked {}

#[diagnostic::on_unimplemented(
    message = "a `JoinHandle` would be joined while this `{Self}` is still open: release the sender `before` it",
    label = "a worker that reads until the channel ends would wait for ever",
    note = "keep the sender in a `Slot`, and mark it `#[owned(before = <the handle's field>)]`",
    note = "if the worker does not wait for this sender, put `before = <the sender's field>` on the handle, or `#[dispose(skip)]` on the sender"
)]
pub trait ClosedBeforeJoin {}

#[diagnostic::on_unimplemented(
    message = "an owner has one `DisposeFlag`, and this is a second: remove it",
    label = "a second flag",
    note = "if it belongs to something else, mark it `#[dispose(skip)]`"
)]
pub trait OnlyFlag {}

macro_rules! refuse {
    ([$($state:ident)?] $kind:ident, $question:ty, $message:ident, $next:ty) => {
        impl<T: $kind + ?Sized, $($state: Default)?> Probe<T, $question> {
            pub fn check(&self) -> $next
            where
                T: $message,
            {
                Default::default()
            }
        }
    };
}
refuse!([S] Flag, IsSecondFlag<S>, OnlyFlag, S);
refuse!([S] MustOwn, IsForgotten<S>, Marked, S);
refuse!([] Sends, IsOpenSender<AfterJoin>, ClosedBeforeJoin, AfterJoin);

impl<T: Joins + ?Sized, S> Probe<T, IsJoin<S>> {
    pub fn check(&self) -> AfterJoin {
        AfterJoin
    }
}

impl<T: ?Sized, S: Default> Probe<T, IsFine<S>> {
    pub fn check(&self) -> S {
        S::default()
    }
}
