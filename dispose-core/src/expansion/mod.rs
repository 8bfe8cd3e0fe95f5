//! What generated code calls. Not public API: it changes with the macros, in any release.

pub(crate) mod checks;
mod guard;
pub(crate) mod on_drop;
mod owner;
pub(crate) mod probe;

pub use core::convert::From;
pub use core::future::Future;
pub use core::marker::Send;
pub use core::ops::Drop;
pub use core::option::Option::{None, Some};
pub use core::pin::pin;
pub use core::primitive::bool;
pub use core::result::Result::{self, Err, Ok};

pub use self::checks::fields::NoJoinYet;
pub use self::checks::kinds::{Flag, MustOwn};
pub use self::checks::local::kind_of;
pub use self::checks::owned::Owned;
pub use self::checks::status::{Status, needs_no_flag};
pub use self::guard::Returns;
pub use self::on_drop::{OnDrop, drop_owner, drop_strict_owner};
pub use self::owner::{Pre, begin, call, decide, enter_post, is_set, owner, pop, set, verdict};
pub use crate::asynchronous::holder::Items;
pub use crate::asynchronous::intercept::{Door, returning};
pub use crate::asynchronous::local::own_async_with;
pub use crate::asynchronous::owner::{abandoning, drop_async_owner, item_of};
pub use crate::asynchronous::resume::EverCancelled;
pub use crate::asynchronous::run::{AsyncRun, abandon, dispose_async};
pub use crate::asynchronous::traits::AsyncDisposable;
pub use crate::error::DisposeError;
pub use crate::outcome::Outcome;
pub use crate::run::Mode;
pub use crate::scope::function::scope;
pub use crate::scope::local::own_with;
pub use crate::traits::{Disposable, Guarded, dispose};

/// Stands where code has to type-check and cannot run.
pub fn never() -> ! {
    unreachable!()
}

/// The same, where the compiler must not see that nothing follows.
pub fn absent<T>() -> T {
    never()
}
