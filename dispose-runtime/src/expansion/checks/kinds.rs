//! Marker traits that classify the types of fields for the checks.

use alloc::boxed::Box;

use crate::engine::flag::DisposeFlag;
use crate::holders::for_each_holder;
use crate::holders::slot::Slot;
use crate::stack::{AsyncDisposeStack, DisposeStack, LocalDisposeStack};

/// A type that should be marked `#[owned]` or `#[dispose(skip)]`.
pub trait MustOwn {
    /// What an unmarked field gets: `Refuse` or `Warn`.
    type Unmarked;
}
#[derive(Debug)]
#[doc(hidden)]
pub enum Refuse {}
#[derive(Debug)]
pub enum Warn {}
/// A write buffer, whose `Drop` cannot return the error of its last flush.
pub trait Buffers {}
/// A writer whose own release can only flush it, because its type is not known.
pub trait ErasedWriter {}
pub trait Pointer {}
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
        impl<T: Buffers, $($param),*> Buffers for $holder {}
        impl<T: ErasedWriter, $($param),*> ErasedWriter for $holder {}
        impl<T: ChannelSender, $($param),*> ChannelSender for $holder {}
        impl<T: StdChannelSender, $($param),*> StdChannelSender for $holder {}
    };
}
for_each_holder!(kind_of_item);
kind_of_item!([] Box<T>);

impl Flag for DisposeFlag {
    fn get(&self) -> &Self {
        self
    }

    fn get_mut(&mut self) -> &mut Self {
        self
    }
}

impl<T: ?Sized> Pointer for *const T {}
impl<T: ?Sized> Pointer for *mut T {}
impl<T: ?Sized> Pointer for core::ptr::NonNull<T> {}

macro_rules! must_own {
    ($unmarked:ty; $($(#[$cfg:meta])? [$($param:tt)*] $type:ty,)*) => {$(
        $(#[$cfg])? impl<$($param)*> MustOwn for $type {
            type Unmarked = $unmarked;
        }
    )*};
}
must_own! {
    Refuse;
    [T] Slot<T>,
    [] DisposeStack<'_>,
    [] LocalDisposeStack<'_>,
    [] AsyncDisposeStack<'_>,
    #[cfg(feature = "std")] [T] crate::handle::SafeHandle<T>,
    #[cfg(feature = "exit")] [T] crate::exit::AtExit<T>,
}
must_own! {
    T::Unmarked;
    [T: MustOwn] Option<T>,
    [T: MustOwn] alloc::vec::Vec<T>,
    [T: MustOwn + ?Sized] Box<T>,
}
// Programs that leave these unmarked have always compiled.
must_own! {
    Warn;
    [T: MustOwn] alloc::collections::VecDeque<T>,
    [T: MustOwn, K] alloc::collections::BTreeMap<K, T>,
    [T: MustOwn] core::cell::OnceCell<T>,
    #[cfg(feature = "std")] [T: MustOwn] std::sync::OnceLock<T>,
    #[cfg(feature = "std")] [T: MustOwn, K, S] std::collections::HashMap<K, T, S>,
    #[cfg(feature = "std")] [] crate::resources::box_writer::BoxWriter<'_>,
}

macro_rules! locks {
    ($($(#[$cfg:meta])? $lock:ty,)*) => {$(
        must_own!(Warn; $(#[$cfg])? [T: MustOwn] $lock,);
        $(#[$cfg])? impl<T: Buffers> Buffers for $lock {}
        $(#[$cfg])? impl<T: ErasedWriter> ErasedWriter for $lock {}
    )*};
}
locks! {
    core::cell::RefCell<T>,
    #[cfg(feature = "std")] std::sync::Mutex<T>,
    #[cfg(feature = "std")] std::sync::RwLock<T>,
    #[cfg(feature = "tokio")] tokio::sync::Mutex<T>,
    #[cfg(feature = "tokio")] tokio::sync::RwLock<T>,
}

/// Implements each marker trait for its types.
#[cfg(feature = "std")]
macro_rules! kinds {
    ($($kind:ident $params:tt: $($type:ty),*;)*) => { $($(kinds!(@impl $kind $params $type);)*)* };
    (@impl $kind:ident [$($param:tt)*] $type:ty) => { impl<$($param)*> $kind for $type {} };
}

#[cfg(feature = "std")]
const _: () = {
    use std::io::{BufWriter, LineWriter, Write};
    use std::sync::mpsc::{Sender, SyncSender};

    kinds! {
        Buffers [T: Write]: BufWriter<T>, LineWriter<T>;
        ErasedWriter [T: ErasedWriter + Write]: BufWriter<T>, LineWriter<T>;
        ErasedWriter []: Box<dyn Write + '_>, Box<dyn Write + Send + '_>, Box<dyn Write + Send + Sync + '_>;
        Joins [T]: std::thread::JoinHandle<T>, std::thread::ScopedJoinHandle<'_, T>;
        ChannelSender [T]: Sender<T>, SyncSender<T>;
        StdChannelSender [T]: Sender<T>, SyncSender<T>;
    }
};

#[cfg(feature = "tokio")]
const _: () = {
    use tokio::io::{AsyncWrite, BufWriter};
    use tokio::sync::{broadcast, mpsc, oneshot, watch};

    kinds! {
        Buffers [T]: BufWriter<T>;
        ErasedWriter [T: ErasedWriter]: BufWriter<T>;
        ErasedWriter []: Box<dyn AsyncWrite + Unpin + Send + '_>, core::pin::Pin<Box<dyn AsyncWrite + Send + '_>>;
        Joins [T]: tokio::task::JoinHandle<T>, tokio::task::JoinSet<T>;
        ChannelSender [T]: mpsc::Sender<T>, mpsc::UnboundedSender<T>, broadcast::Sender<T>,
            oneshot::Sender<T>, watch::Sender<T>;
    }
};
