//! What generated code calls. Not public API: it changes with the macros, in any release.

mod async_steps;
mod checks;
mod guarded;
mod probe;
mod release_fns;
mod sync_steps;
mod timeout;

pub use core::convert::From;
pub use core::future::Future;
pub use core::marker::{Send, Sized};
pub use core::ops::Drop;
pub use core::option::Option::{None, Some};
pub use core::pin::pin;
pub use core::primitive::bool;
pub use core::result::Result::{self, Err, Ok};
pub use core::sync::atomic::AtomicBool;
pub use core::time::Duration;

pub use self::async_steps::{boxed, boxed_local, release_local};
pub use self::checks::kinds::{Flag, MustOwn};
pub use self::checks::owned_field::Owned;
pub use self::checks::owned_let::kind_of;
pub use self::checks::status::{Status, needs_no_flag};
pub use self::checks::unmarked_and_joins::NoJoinYet;
pub use self::guarded::Returns;
pub use self::release_fns::{async_release_fn, end_by, item_of, sync_release_fn, typed};
pub use self::sync_steps::{Pre, call, owner, pop};
pub use self::timeout::{needs_clock, needs_timer};
pub use crate::engine::async_release_fn::AsyncReleaseFn;
pub use crate::engine::async_run::{AsyncRun, abandon, dispose_async};
pub use crate::engine::async_traits::AsyncDisposable;
pub use crate::engine::context::ReleaseContext;
pub use crate::engine::deadline_timer::{HasTimer, within};
pub use crate::engine::on_drop::{OnDrop, drop_async_owner, drop_quiet_owner, drop_strict_owner};
pub use crate::engine::prior_disposal::EverCancelled;
pub use crate::engine::send_mode::{AsyncOwner, Local, dispose_any, dispose_any_after};
pub use crate::engine::traits::{Disposable, Guarded, dispose};
pub use crate::failure::error::DisposeError;
pub use crate::failure::failures::Failures;
pub use crate::holders::asynchronous::Items;
pub use crate::holders::concurrent::Batch;
pub use crate::holders::flag::DisposeFlag;
pub use crate::scope::async_let::{own_async_by_outcome, own_async_with};
pub use crate::scope::function::scope;
pub use crate::scope::intercept::{ExitSignal, returning};
pub use crate::scope::sync_let::{own_by_outcome, own_with};

/// Stands where code has to type-check and cannot run.
pub fn never() -> ! {
    unreachable!()
}

/// The same, where the compiler must not see that nothing follows.
pub fn absent<T>() -> T {
    never()
}
