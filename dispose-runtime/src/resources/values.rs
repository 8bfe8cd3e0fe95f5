//! Values that hold no OS resource themselves: results, cells, tuples and arrays.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::cell::RefCell;
use core::error::Error;
#[cfg(feature = "std")]
use std::sync::mpsc;

use super::release_by_drop;
use crate::engine::context::ReleaseContext;
use crate::engine::run::run;
use crate::engine::traits::{Release, release_via_engine};
use crate::failure::failures::Failures;
use crate::failure::path::Segment;
use crate::holders::{Entry, drain};

release_by_drop!([](), [] Vec<u8>);
#[cfg(feature = "std")]
release_by_drop! {
    [T] std::io::Cursor<T>,
    [] std::io::Sink,
    [T] mpsc::Sender<T>,
    [T] mpsc::SyncSender<T>,
    [T] mpsc::Receiver<T>,
}

/// Releases the value, or fails with the error.
impl<R: Release, E: Into<Box<dyn Error + Send + Sync>>> Release for Result<R, E> {
    release_via_engine!();

    #[inline]
    fn __release(self, context: ReleaseContext) -> Failures {
        match self {
            Ok(value) => value.__release(context),
            Err(error) => Failures::error(error),
        }
    }
}

/// Releases the inner value.
impl<T: Release> Release for RefCell<T> {
    release_via_engine!();

    #[inline]
    fn __release(self, context: ReleaseContext) -> Failures {
        self.into_inner().__release(context)
    }
}

/// Releases the items in reverse.
impl<T: Release, const N: usize> Release for [T; N] {
    release_via_engine!();

    #[inline]
    fn __release(self, context: ReleaseContext) -> Failures {
        let mut rest = self.into_iter();
        drain(context, || rest.next_back().map(|item| Entry::at(rest.len(), (), item)))
    }
}

macro_rules! tuples {
    ([$($seen:tt)*] [$($reversed:tt)*]) => {};
    ([$($seen:ident $at:tt)*] [$($reversed:tt)*] $param:ident $index:tt $($more:tt)*) => {
        /// Releases the items in reverse.
        impl<$($seen: Release,)* $param: Release> Release for ($($seen,)* $param,) {
            release_via_engine!();

            #[inline]
            fn __release(self, context: ReleaseContext) -> Failures {
                let mut items = ($(Some(self.$at),)* Some(self.$index),);
                run(context, |run| tuples!(@steps run items $index $($reversed)*))
            }
        }
        tuples!([$($seen $at)* $param $index] [$index $($reversed)*] $($more)*);
    };
    (@steps $run:ident $items:ident $($index:tt)*) => {{$(
        if let Some(item) = $items.$index.take() {
            $run.is_last_step = $index == 0;
            $run.step(Some(Segment::Field(&stringify!($index))), |context| item.__release(context));
        }
    )*}};
}
tuples!([] [] A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11);
