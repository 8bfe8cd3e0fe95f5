//! Marker traits that classify the types of fields for the checks.

use alloc::boxed::Box;

use crate::engine::flag::DisposeFlag;
use crate::holders::for_each_holder;
use crate::holders::slot::Slot;
use crate::stack::{AsyncDisposeStack, DisposeStack, LocalDisposeStack};

/// A type that must be marked `#[owned]` or `#[dispose(skip)]`.
pub trait MustOwn {}
/// `DisposeFlag`, even behind a type alias.
#[diagnostic::on_unimplemented(
    message = "the flag must be a `DisposeFlag`, not `{Self}`",
    label = "change this type, or remove `#[dispose(flag)]`"
)]
#[doc(hidden)]
pub trait Flag {
    fn get(&self) -> &DisposeFlag;
    fn get_mut(&mut self) -> &mut DisposeFlag;
}
/// A type whose release waits for a thread or a task.
pub trait Joins {}
/// A type that keeps a channel open.
pub trait ChannelSender {}
/// A sender from std. These are rejected even when unmarked, so an impl behind a feature would make
/// that feature non-additive.
pub trait StdChannelSender {}

macro_rules! kind_of_item {
    ([$($param:ident)*] $holder:ty) => {
        impl<T: Joins, $($param),*> Joins for $holder {}
        impl<T: ChannelSender, $($param),*> ChannelSender for $holder {}
        impl<T: StdChannelSender, $($param),*> StdChannelSender for $holder {}
    };
}
for_each_holder!(kind_of_item);
kind_of_item!([] Box<T>);

impl Flag for DisposeFlag {
    #[inline]
    fn get(&self) -> &Self {
        self
    }

    #[inline]
    fn get_mut(&mut self) -> &mut Self {
        self
    }
}

impl<T> MustOwn for Slot<T> {}
impl<T: MustOwn> MustOwn for Option<T> {}
impl<T: MustOwn> MustOwn for alloc::vec::Vec<T> {}
impl<T: MustOwn + ?Sized> MustOwn for Box<T> {}
impl MustOwn for DisposeStack<'_> {}
impl MustOwn for LocalDisposeStack<'_> {}
impl MustOwn for AsyncDisposeStack<'_> {}

/// Implements the marker traits for the types of one feature.
macro_rules! kinds {
    ($feature:literal; $($kind:ident: $($type:ty),*;)*) => {
        $($(#[cfg(feature = $feature)] impl<T> $kind for $type {})*)*
    };
}
kinds! {
    "std";
    MustOwn: crate::handle::SafeHandle<T>;
    Joins: std::thread::JoinHandle<T>, std::thread::ScopedJoinHandle<'_, T>;
    ChannelSender: std::sync::mpsc::Sender<T>, std::sync::mpsc::SyncSender<T>;
    StdChannelSender: std::sync::mpsc::Sender<T>, std::sync::mpsc::SyncSender<T>;
}
kinds! {
    "exit";
    MustOwn: crate::exit::AtExit<T>;
}
kinds! {
    "tokio";
    Joins: tokio::task::JoinHandle<T>, tokio::task::JoinSet<T>;
    ChannelSender: tokio::sync::mpsc::Sender<T>, tokio::sync::mpsc::UnboundedSender<T>,
        tokio::sync::broadcast::Sender<T>, tokio::sync::oneshot::Sender<T>,
        tokio::sync::watch::Sender<T>;
}
