//! Checks that no resource is left unmarked, and that no join would wait for an open sender.
//!
//! Generated code probes the fields in release order, with the unmarked ones last. Each probe
//! passes one of four states to the next as a type, which keeps the check linear in the number of
//! fields.
//!
//! These probes run for every owner, so they must compile quickly. They are separate types with few
//! methods, and a field that passes dereferences to the state in few steps.
//!
//! An error message can show only types. So if the names of the types suggest that the check will
//! fail, generated code declares two types named after the fields, and calls `check_as` instead of
//! `check`. For any other type that is spelled like a sender, it calls `check_sender`.
//!
//! A warning is a deprecated method. Only code that can lose data, corrupt memory or hang gets one.
//!
//! Enabling a feature must not reject an owner that builds without it. So tokio's senders count
//! only where the owner needs that feature anyway: after a task, or when they use their own
//! release.

use core::marker::PhantomData;
use core::ops::Deref;

use super::kinds::{
    Buffers, ChannelSender, ErasedWriter, Flag, Joins, MustOwn, Pointer, Refuse, StdChannelSender,
    Warn,
};
use crate::expansion::never;

#[derive(Debug)]
#[doc(hidden)]
pub struct NoJoinYet;
#[derive(Debug)]
pub struct AfterJoin;
#[derive(Debug)]
pub struct AfterTask;
/// After `release::join` or `try_join`, where an open sender gets only a warning.
#[derive(Debug)]
pub struct AfterJoinFn;

/// Declares the methods of a branch. They return the next state, or fail to compile if the given
/// bounds do not hold. The first attribute is for any type, and the second for a sender.
macro_rules! branch {
    ($next:ty) => { branch!($next, [], []); };
    ($next:ty, warn $note:literal) => {
        branch!($next, [], [], #[deprecated = $note], #[deprecated = $note]);
    };
    ($next:ty, open_sender $($any:ident)?) => {
        branch!(@sender $next, [$($any)?] "a thread or a task is joined while this sender is still open, so the join may never return: mark the sender `#[owned(with = drop, before = <the handle's field>)]`, in a `Slot`; if the worker does not wait for it, mark it `#[dispose(skip)]`, or put `before = <the sender's field>` on the handle");
    };
    (@sender $next:ty, [$($any:ident)?] $note:literal) => {
        branch!($next, [], [], $(#[$any = $note])?, #[deprecated = $note]);
    };
    ($next:ty, [$($by_type:tt)*], [$($by_name:tt)*] $(, $(#[$any:meta])?, #[$sender:meta])?) => {
        $($(#[$any])?)?
        pub fn check(&self) -> $next where $($by_type)* {
            never()
        }

        $(#[$sender])?
        pub fn check_sender(&self) -> $next where $($by_type)* {
            never()
        }

        // The handle must come first, because rustc prints the failed bound as soon as it infers
        // the sender.
        $(#[$sender])?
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
        probes!(@state NoJoinYet [] $($method $probe)*);
        probes!(@state AfterJoin [, open_sender] $($method $probe)*);
        probes!(@state AfterTask [, open_sender] $($method $probe)*);
        probes!(@state AfterJoinFn [, open_sender] $($method $probe)*);
    };
    (@state $state:ident [$($warning:tt)*] $($method:ident $probe:ident)*) => {
        impl $state {
            branch!(Self $($warning)*);

            $(pub fn $method<T: ?Sized>(self, _: &T) -> $probe<T, Self> {
                never()
            })*
        }
    };
}
probes! {
    may_join: MayJoin else OpenAfterFn<T, S>;
    open_after_fn: OpenAfterFn else S;
    may_await: MayAwait else S;
    released: Released else OpenAfterFn<T, S>;
    owned: Outlives else OpenAfterFn<T, S>;
    joined_by_fn: JoinedByFn else S;
    own_release: OwnRelease else S;
    unmarked: Unmarked else Held<T, S>;
    held: Held else Buffer<T, S>;
    buffer: Buffer else Outlives<T, S>;
    beside_flag: BesideFlag else Unmarked<T, S>;
    beside_hook: BesideHook else BesideFlag<T, S>;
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

impl<T: MustOwn<Unmarked = Refuse> + ?Sized, S> Unmarked<T, S> {
    branch!(S, [T: Marked], [T: Marked]);
}

impl<T: MustOwn<Unmarked = Warn> + ?Sized, S> Held<T, S> {
    branch!(S, warn "this field holds resources, but is only dropped, after any commit and without returning their errors: mark it `#[owned]`, with a lock in an `Arc` or a `Slot`; if you intend that, mark it `#[dispose(skip)]`");
}

impl<T: Buffers + ?Sized, S> Buffer<T, S> {
    branch!(S, warn "this buffer is flushed only after any commit, if at all, and an error is lost: keep the writer in a `Slot` and mark the field `#[owned]`, or `#[owned(async)]` for tokio's; if you flush it yourself, mark it `#[dispose(skip)]`");
}

impl<T: Pointer + ?Sized, S> BesideHook<T, S> {
    branch!(S, warn "after `dispose`, safe methods can still use this pointer, although a hook may have freed it: keep it in a `Slot`, and free it with `#[owned(with = ..)]`; if no hook frees it, mark it `#[dispose(skip)]`");
}

impl<T: ErasedWriter + ?Sized, S> OwnRelease<T, S> {
    branch!(S, warn "a boxed writer is only flushed or shut down, so an encoder in it can be left unfinished, and an error at close is lost: use `dispose_core::BoxWriter`; if that is enough, say so by `with = release::flush`, or for an async writer by `on_success = release::tokio::shutdown`");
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

impl<T: ChannelSender + ?Sized> OpenAfterFn<T, AfterJoinFn> {
    branch!(AfterJoinFn, open_sender deprecated);
}

impl<T: Joins + ?Sized> MayJoin<T, NoJoinYet> {
    branch!(AfterJoin);
}

impl<T: Joins + ?Sized> MayJoin<T, AfterJoinFn> {
    branch!(AfterJoin);
}

impl<T: Joins + ?Sized, S> MayAwait<T, S> {
    branch!(AfterTask);
}

impl<T: ?Sized> JoinedByFn<T, NoJoinYet> {
    branch!(AfterJoinFn);
}
