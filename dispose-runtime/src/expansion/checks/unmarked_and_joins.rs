//! Checks that no resource is left unmarked, and that no join would wait for an open sender.
//!
//! Generated code probes the fields in release order, with the unmarked ones last. Each probe
//! passes one of three states to the next as a type, which keeps the check linear in the number of
//! fields.
//!
//! These probes run for every owner, so they must compile quickly. They are separate types with few
//! methods, and a field that passes dereferences to the state in few steps.
//!
//! An error message can show only types. So if the names of the types suggest that the check will
//! fail, generated code declares two types named after the fields, and calls `check_as` instead of
//! `check`.
//!
//! Enabling a feature must not reject an owner that builds without it. So tokio's senders count
//! only where the owner needs that feature anyway: after a task, or when they use their own
//! release.

use core::marker::PhantomData;
use core::ops::Deref;

use super::kinds::{ChannelSender, Flag, Joins, MustOwn, StdChannelSender};
use crate::expansion::never;

#[derive(Debug)]
#[doc(hidden)]
pub struct NoJoinYet;
#[derive(Debug)]
pub struct AfterJoin;
#[derive(Debug)]
pub struct AfterTask;

/// Declares the methods of a branch. They return the next state, or fail to compile if the given
/// bounds do not hold.
macro_rules! branch {
    ($next:ty, [$($by_type:tt)*], [$($by_name:tt)*]) => {
        pub fn check(&self) -> $next where $($by_type)* {
            never()
        }

        // The handle must come first, because rustc prints the failed bound as soon as it infers
        // the sender.
        pub fn check_as<Handle, Sender>(&self, _: &Handle, _: &Sender) -> $next where $($by_name)* {
            never()
        }
    };
}

/// Declares each method that probes a `T` in the state `S`, and the type that it falls back to.
macro_rules! probes {
    ($($method:ident: $probe:ident else $next:ty;)*) => {
        $(
            #[derive(Debug)]
            pub struct $probe<T: ?Sized, S>(PhantomData<(S, T)>);

            impl<T: ?Sized, S> Deref for $probe<T, S> {
                type Target = $next;

                fn deref(&self) -> &$next {
                    never()
                }
            }
        )*
        probes!(@state NoJoinYet $($method $probe)*);
        probes!(@state AfterJoin $($method $probe)*);
        probes!(@state AfterTask $($method $probe)*);
    };
    (@state $state:ident $($method:ident $probe:ident)*) => {
        impl $state {
            branch!(Self, [], []);

            $(pub fn $method<T: ?Sized>(self, _: &T) -> $probe<T, Self> {
                never()
            })*
        }
    };
}
probes! {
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
    note = "if you intend it only to be dropped, mark it `#[dispose(skip)]`"
)]
pub trait Marked {}

#[diagnostic::on_unimplemented(
    message = "the `JoinHandle` in `{Handle}` would be joined while the `Sender` in `{Self}` is still open: release the sender `before` it",
    label = "a worker that reads until the channel ends would never finish",
    note = "keep the sender in a `Slot`, and mark it `#[owned(before = <the handle's field>)]`",
    note = "if the worker does not wait for this sender, mark the sender `#[dispose(skip)]`; or, if it is `#[owned]`, put `before = <the sender's field>` on the handle"
)]
pub trait ClosedBefore<Handle> {}

#[diagnostic::on_unimplemented(
    message = "a `JoinHandle` would be joined while this `{Self}` is still open: release the sender `before` it",
    label = "a worker that reads until the channel ends would never finish",
    note = "keep the sender in a `Slot`, and mark it `#[owned(before = <the handle's field>)]`",
    note = "if the worker does not wait for this sender, mark the sender `#[dispose(skip)]`; or, if it is `#[owned]`, put `before = <the sender's field>` on the handle"
)]
pub trait ClosedBeforeJoin {}

#[diagnostic::on_unimplemented(
    message = "an owner has one `DisposeFlag`, and this is a second: remove it",
    label = "a second flag",
    note = "if it belongs to something else, mark it `#[dispose(skip)]`"
)]
pub trait OnlyFlag {}

impl<T: Flag + ?Sized, S> BesideFlag<T, S> {
    branch!(S, [T: OnlyFlag], [T: OnlyFlag]);
}

impl<T: MustOwn + ?Sized, S> Unmarked<T, S> {
    branch!(S, [T: Marked], [T: Marked]);
}

macro_rules! reject {
    ($probe:ident, $kind:ident, $state:ident) => {
        impl<T: $kind + ?Sized> $probe<T, $state> {
            branch!($state, [T: ClosedBeforeJoin], [Sender: ClosedBefore<Handle>]);
        }
    };
}
reject!(Outlives, StdChannelSender, AfterJoin);
reject!(Outlives, ChannelSender, AfterTask);
reject!(Released, ChannelSender, AfterJoin);
reject!(Released, ChannelSender, AfterTask);
reject!(MayJoin, ChannelSender, AfterJoin);
reject!(MayJoin, ChannelSender, AfterTask);

impl<T: Joins + ?Sized> MayJoin<T, NoJoinYet> {
    branch!(AfterJoin, [], []);
}

impl<T: Joins + ?Sized, S> MayAwait<T, S> {
    branch!(AfterTask, [], []);
}
