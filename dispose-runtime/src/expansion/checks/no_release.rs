//! The errors for a value that has no release, and for a release function that returns one.
//!
//! Each kind of type gets the remedy that is right for it. Users paste these, so `tests/crates` tries
//! them on real encoders, transactions and uploads.

use alloc::boxed::Box;
use core::future::{Ready, ready};
use core::ops::Deref;
#[cfg(feature = "std")]
use std::io::Write;

use super::kinds::Joins;
use super::owned_let::{Refused, RefusedAsync};
use crate::engine::async_release_fn::{Later, Nothing};
use crate::engine::async_run::AsyncRun;
use crate::engine::run::Run;
use crate::engine::traits::Release;
use crate::expansion::never;
use crate::expansion::probe::{Probe, branches};
use crate::failure::path::Name;
use crate::holders::Holder;
use crate::scope::sync_let::Site;

#[diagnostic::on_unimplemented(
    message = "`{Self}` does not say how it is released: give it a release function, in `on_success` or `with`",
    label = "`{Self}` does not implement `Release`",
    note = "to commit or publish it, write `#[owned(on_success = Type::commit)]`; after failed work it is then only dropped",
    note = "for cleanup that also follows failed work, write `#[owned(with = Type::close)]`, or `with = drop` if dropping is enough",
    note = "a type parameter needs the bound `Release`"
)]
pub trait HasRelease {}

#[diagnostic::on_unimplemented(
    message = "the writer `{Self}` does not say how it is finished: give it a release function in `on_success`",
    label = "`{Self}` does not implement `Release`",
    note = "name the method that finishes it and returns the inner writer, as in `#[owned(on_success = Type::finish)]`; that is `into_inner` for tar, csv and snap, and `commit` or `persist` for an atomic file",
    note = "flushing is not finishing: `with = dispose_core::release::flush` suits only a borrowed writer, or one that has no trailer and nothing to publish",
    note = "a type parameter needs the bound `Release`"
)]
pub trait FinishedWriter {}

#[diagnostic::on_unimplemented(
    message = "the writer `{Self}` does not say how it is finished: give it a release function in `on_success`",
    label = "`{Self}` does not implement `AsyncRelease`",
    note = "for an encoder, write `#[owned(async, on_success = async |mut out| out.shutdown().await.map(|()| out.into_inner()))]`",
    note = "for an upload, write `on_success = release::tokio::shutdown`, and abort it in `on_error`; in `with`, a shutdown would publish failed work"
)]
pub trait FinishedAsyncWriter {}

#[diagnostic::on_unimplemented(
    message = "`{Self}` gives a value that has no release: say how to join it",
    label = "what a thread or a task returns is released too",
    note = "if it returns a `Result`, write `with = release::try_join`, and otherwise `with = release::join`; for a task, they are in `release::tokio`",
    note = "both drop the value, so a thread should finish and close its own writers"
)]
pub trait JoinedValue {}

#[diagnostic::on_unimplemented(
    message = "`{Self}` is not released through its box: write `with = |boxed| *boxed`",
    label = "`{Self}` does not implement `Release`"
)]
pub trait Unboxed {}

#[diagnostic::on_unimplemented(
    message = "this function returns the writer `{Self}`, which has to be finished too",
    label = "what a release function or a hook returns is released in its turn",
    note = "finish each layer, as in `|tar| tar.into_inner()?.finish()`, so that the last one returns the file",
    note = "if the writer is borrowed, or has no trailer and nothing to publish, append `.map(release::flush)`; dropping it would lose its errors"
)]
pub trait WriterOutput {}

#[diagnostic::on_unimplemented(
    message = "this function is async, and nothing here can await it: add `async` to `#[owned]`",
    label = "what a release function returns is released too: if it is a future, await it",
    note = "for a hook, use `pre_async` or `post_async`; under `async`, await the future inside the function"
)]
pub trait FutureOutput {}

#[diagnostic::on_unimplemented(
    message = "this function returns a status of type `{Self}`: turn it into a `Result`, so that a failure is not lost",
    label = "what a release function or a hook returns is released in its turn",
    note = "for a C function, write `if status == 0 {{ Ok(()) }} else {{ Err(io::Error::last_os_error()) }}`, or the error that it documents"
)]
pub trait StatusOutput {}

#[diagnostic::on_unimplemented(
    message = "this function fails with `{Self}`, which is not an error that can be sent to another thread",
    label = "it must be `Into<Box<dyn Error + Send + Sync>>`",
    note = "take the error out of it, as in `.map_err(|(_, error)| error)` or `.map_err(|e| e.into_error())`"
)]
pub trait ErrorOutput {}

#[diagnostic::on_unimplemented(
    message = "this function returns `{Self}`, which has no release",
    label = "what a release function or a hook returns is released in its turn",
    note = "if it is a writer or another resource, release it in the same function",
    note = "if it is plain data, such as a count, discard it with `.map(drop)` on a `Result`, or else with `;`"
)]
pub trait OtherOutput {}

/// The writers that get an error of their own. Without the feature there are none.
#[cfg(not(feature = "std"))]
pub trait Write {}
#[cfg(not(feature = "tokio"))]
pub trait AsyncWrite {}
#[cfg(feature = "tokio")]
use tokio::io::AsyncWrite;

pub trait BoxedResource {}
impl<T: Release> BoxedResource for Box<T> {}

pub trait Status {}
impl Status for bool {}
impl Status for i32 {}

branches!(Boxed, Writer, Thread, OtherValue, Otherwise);

/// In `$branch`, refuses a local or the items of a field that have the `$bound`.
macro_rules! refuse_value {
    ($($mode:tt $branch:ident: $bound:path => $message:path;)*) => {$(
        refuse_value!($mode $branch, $bound, $message);
    )*};
    (sync $branch:ident, $bound:path, $message:path) => {
        impl<H: Holder<Item: $bound>> Probe<H, $branch> {
            pub fn dispose_in(&self, _: &mut Run, _: Name) where H::Item: $message {}
        }

        impl<T: $bound> Probe<T, $branch> {
            pub fn own(&self, _: Site, _: T) -> Refused<T> where T: $message {
                never()
            }
        }
    };
    (async $branch:ident, $bound:path, $message:path) => {
        impl<H: Holder<Item: $bound>> Probe<H, $branch> {
            pub fn await_in(&self, _: &mut AsyncRun, _: Name) -> Ready<()> where H::Item: $message {
                ready(())
            }
        }

        impl<T: $bound> Probe<T, $branch> {
            pub fn own_async(&self, _: Site, _: T) -> RefusedAsync<T> where T: $message {
                never()
            }
        }
    };
}
refuse_value! {
    sync Boxed: BoxedResource => Unboxed;
    sync Writer: Write => FinishedWriter;
    sync Thread: Joins => JoinedValue;
    sync OtherValue: Sized => HasRelease;
    async Writer: AsyncWrite => FinishedAsyncWriter;
    async Thread: Joins => JoinedValue;
}

/// What a synchronous release function or hook has returned.
#[derive(Debug)]
pub struct Output<O>(pub(crate) O);

impl<O: Release> Output<O> {
    #[inline(always)]
    pub fn checked(self) -> O {
        self.0
    }
}

impl<O> Deref for Output<O> {
    type Target = Probe<O, WrongError>;

    fn deref(&self) -> &Self::Target {
        &Probe::NEW
    }
}

branches!(WrongError, OkWriter, OkOther, BareWriter, BareFuture, BareStatus, BareOther);

/// In `$branch`, refuses an `$output` because of its part `T`.
macro_rules! refuse_output {
    ($($branch:ident: [$($param:tt)*] $output:ty => $message:path;)*) => {$(
        impl<$($param)*> Probe<$output, $branch> {
            pub fn checked(&self) where T: $message {}

            pub fn release_output(&self) -> Later<$output, Nothing> where T: $message {
                never()
            }
        }
    )*};
}
refuse_output! {
    WrongError: [R: Release, T] Result<R, T> => ErrorOutput;
    OkWriter: [T: Write, E] Result<T, E> => WriterOutput;
    OkOther: [T, E] Result<T, E> => OtherOutput;
    BareWriter: [T: Write] T => WriterOutput;
    BareFuture: [T: Future] T => FutureOutput;
    BareStatus: [T: Status] T => StatusOutput;
    BareOther: [T] T => OtherOutput;
}
