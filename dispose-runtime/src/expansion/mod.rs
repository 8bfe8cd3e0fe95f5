//! What generated code calls. This is not public API, and changes with the macros in any release.
//!
//! The macros see only how a type is spelled. So whatever depends on a field's real type is decided
//! here, by method lookup on a [`Probe`](probe::Probe), and the logic stays in the runtime so
//! that an expansion reads like a list of fields. No other layer uses this one.

mod async_steps;
mod checks;
mod either;
mod flag;
mod guarded;
#[cfg(feature = "std")]
mod locked;
mod owned_field;
mod probe;
mod release_fns;
mod show_keys;
mod sync_steps;
mod timeout;

pub use core::convert::From;
pub use core::future::Future;
pub use core::marker::{Send, Sized};
pub use core::ops::Drop;
pub use core::option::Option::{self, None, Some};
pub use core::pin::pin;
pub use core::primitive::{bool, str};
pub use core::result::Result::{self, Err, Ok};
pub use core::sync::atomic::AtomicBool;
pub use core::time::Duration;

pub use self::async_steps::{boxed, boxed_local};
pub use self::checks::kinds::{Flag, MustOwn, Refuse};
pub use self::checks::owned_let::kind_of;
pub use self::checks::status::{Status, require_known_state};
pub use self::checks::unmarked_and_joins::NoJoinYet;
pub use self::either::Either;
pub use self::flag::{Pre, enter_post, finish, is_finished, record_condition};
pub use self::guarded::Returns;
pub use self::owned_field::{Owned, OwnedAsync, field_of};
pub use self::release_fns::{
    abandon_by, async_release_fn, item_of, release_output, sync_release_fn, typed,
};
pub use self::show_keys::{Keys, ShowKeys};
pub use self::sync_steps::{call, call_now, concurrently, owner, pop, take_all};
pub use self::timeout::{needs_clock, needs_timer};
pub use crate::engine::async_owner::{
    AsyncOwner, LocalMode, abandon, dispose_owner, dispose_owner_after, release_item,
};
pub use crate::engine::async_release_fn::AsyncReleaseFn;
pub use crate::engine::async_run::AsyncRun;
pub use crate::engine::async_traits::{AsyncDisposable, dispose_async};
pub use crate::engine::context::ReleaseContext;
pub use crate::engine::deadline_timer::{HasTimer, within};
pub use crate::engine::flag::DisposeFlag;
pub use crate::engine::on_drop::{OnDrop, drop_async_owner, drop_owner, drop_owner_by};
pub use crate::engine::progress::Progress;
pub use crate::engine::traits::{Disposable, Guarded, dispose};
pub use crate::failure::error::DisposeError;
pub use crate::failure::failures::Failures;
pub use crate::failure::rollback::RollbackKind;
pub use crate::holders::asynchronous::Items;
pub use crate::holders::concurrent::Batch;
pub use crate::scope::async_let::{own_async_by_outcome, own_async_with, with_on_abandon};
pub use crate::scope::bail::{
    ClosureType, copy_macro_value, macro_value, panic_ensure_did_not_return,
};
pub use crate::scope::exits::{branch, keep_first, observe};
pub use crate::scope::function::scope;
pub use crate::scope::lent::{Lent, lend, lend_or_copy, undecided};
pub use crate::scope::sync_let::{own_by_outcome, own_with};
pub use crate::scope::watch::{ExitSignal, returning};

/// Stands in for code that has to type-check but never runs.
pub fn never() -> ! {
    unreachable!()
}

/// As [`never()`], where the compiler must not see that the code after it is unreachable.
pub fn absent<T>() -> T {
    never()
}
