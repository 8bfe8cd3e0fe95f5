//! The kinds of field that the checks tell apart.

use alloc::boxed::Box;

use crate::holder::for_each_holder;
use crate::{DisposeFlag, Slot};

/// A type that is a mistake to leave unmarked.
pub trait MustOwn {}
/// The flag, under any name.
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
pub trait Sends {}
/// One of std's. No feature may add to these, since they are refused even when unmarked.
pub trait StdSends {}

macro_rules! kind_of_item {
    ([$($param:ident)*] $holder:ty) => {
        impl<T: Joins, $($param),*> Joins for $holder {}
        impl<T: Sends, $($param),*> Sends for $holder {}
        impl<T: StdSends, $($param),*> StdSends for $holder {}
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

#[cfg(feature = "std")]
mod hosted {
    use std::sync::mpsc;
    use std::thread;

    impl<T> super::Joins for thread::JoinHandle<T> {}
    impl<T> super::Joins for thread::ScopedJoinHandle<'_, T> {}
    impl<T> super::Sends for mpsc::Sender<T> {}
    impl<T> super::Sends for mpsc::SyncSender<T> {}
    impl<T> super::StdSends for mpsc::Sender<T> {}
    impl<T> super::StdSends for mpsc::SyncSender<T> {}
}
