//! Was a field forgotten, and would a join wait for a sender?
//!
//! Generated code walks the fields in release order, the unmarked ones last, and carries one of
//! three states along in its type. That keeps the check linear in the number of fields.
//!
//! Every field of every owner is asked about, so these probes are types of their own, with few
//! methods to look through and a short way to the answer "fine", which is the state itself.
//!
//! A feature must not refuse an owner that builds without it. So tokio's senders count only where
//! the owner needs that feature anyway: after a task, or when they go by their own release.

use core::marker::PhantomData;
use core::ops::Deref;

use super::kinds::{Flag, Joins, MustOwn, Sends, StdSends};
use crate::expansion::never;

#[derive(Debug)]
#[doc(hidden)]
pub struct NoJoinYet;
#[derive(Debug)]
pub struct AfterJoin;
#[derive(Debug)]
pub struct AfterTask;

/// Declares the method that asks about a `T` in a state `S`, and what is tried next.
macro_rules! questions {
    ($($method:ident: $question:ident else $next:ty;)*) => {
        $(
            #[derive(Debug)]
            pub struct $question<T: ?Sized, S>(PhantomData<(S, T)>);

            impl<T: ?Sized, S> Deref for $question<T, S> {
                type Target = $next;

                fn deref(&self) -> &$next {
                    never()
                }
            }
        )*
        questions!(@ask NoJoinYet $($method $question)*);
        questions!(@ask AfterJoin $($method $question)*);
        questions!(@ask AfterTask $($method $question)*);
    };
    (@ask $state:ident $($method:ident $question:ident)*) => {
        impl $state {
            pub fn check(&self) -> Self {
                Self
            }

            $(pub fn $method<T: ?Sized>(self, _: &T) -> $question<T, Self> {
                never()
            })*
        }
    };
}
questions! {
    may_join: MayJoin else S;
    may_await: MayAwait else S;
    released: Released else S;
    owned: Outlives else S;
    unmarked: Unmarked else Outlives<T, S>;
    beside_flag: BesideFlag else Unmarked<T, S>;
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
    note = "if the worker does not wait for this sender, mark it `#[dispose(skip)]`; or, if it is `#[owned]`, put `before = <the sender's field>` on the handle"
)]
pub trait ClosedBeforeJoin {}

#[diagnostic::on_unimplemented(
    message = "an owner has one `DisposeFlag`, and this is a second: remove it",
    label = "a second flag",
    note = "if it belongs to something else, mark it `#[dispose(skip)]`"
)]
pub trait OnlyFlag {}

macro_rules! refuse {
    ($question:ident, $kind:ident, $message:ident, $state:ident $(where $any:ident)?) => {
        impl<T: $kind + ?Sized, $($any)?> $question<T, $state> {
            pub fn check(&self) -> $state where T: $message {
                never()
            }
        }
    };
}
refuse!(BesideFlag, Flag, OnlyFlag, S where S);
refuse!(Unmarked, MustOwn, Marked, S where S);
refuse!(Outlives, StdSends, ClosedBeforeJoin, AfterJoin);
refuse!(Outlives, Sends, ClosedBeforeJoin, AfterTask);
refuse!(Released, Sends, ClosedBeforeJoin, AfterJoin);
refuse!(Released, Sends, ClosedBeforeJoin, AfterTask);
refuse!(MayJoin, Sends, ClosedBeforeJoin, AfterJoin);
refuse!(MayJoin, Sends, ClosedBeforeJoin, AfterTask);

impl<T: Joins + ?Sized> MayJoin<T, NoJoinYet> {
    pub fn check(&self) -> AfterJoin {
        AfterJoin
    }
}

impl<T: Joins + ?Sized, S> MayAwait<T, S> {
    pub fn check(&self) -> AfterTask {
        AfterTask
    }
}
