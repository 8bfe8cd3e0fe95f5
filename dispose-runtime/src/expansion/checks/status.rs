//! Checks that an owner without a flag can tell from its fields whether it is disposed.

use core::ops::Deref;

use crate::engine::async_owner::{AsyncOwner, LocalMode};
use crate::engine::async_traits::AsyncDisposable;
use crate::engine::traits::{Disposable, Guarded};
use crate::expansion::probe::{Probe, branches};
use crate::holders::Holder;

branches!(IsDisposable, IsAsyncDisposable, IsLocal, IsHolder, IsLock, Fallback);

#[derive(Debug)]
#[doc(hidden)]
pub struct Status<'a, T: ?Sized>(pub &'a T);

impl<T: Guarded + ?Sized> Status<'_, T> {
    pub fn is_disposed(self) -> bool {
        self.0.is_disposed()
    }

    pub fn is_known_disposed(self) -> bool {
        self.0.is_disposed()
    }

    /// For a lock, `may_wait` says that the caller is about to wait for it anyway.
    pub fn is_known_live(self, _may_wait: bool) -> bool {
        !self.0.is_disposed()
    }
}

impl<T: Holder> Status<'_, T> {
    pub fn holds_nothing_or(self, _guess: bool) -> bool {
        self.0.holds_nothing()
    }
}

impl<T: ?Sized> Deref for Status<'_, T> {
    type Target = Probe<T, IsDisposable>;

    fn deref(&self) -> &Self::Target {
        &Probe::NEW
    }
}

/// The status of a field that is not `Guarded`. It is the same type for every field, so that rustc
/// deduplicates their errors.
#[derive(Debug)]
pub struct Unguarded;

impl<T: Disposable + ?Sized> Probe<T, IsDisposable> {
    pub fn is_disposed(&self) -> Unguarded {
        Unguarded
    }
}

impl<T: AsyncDisposable + ?Sized> Probe<T, IsAsyncDisposable> {
    pub fn is_disposed(&self) -> Unguarded {
        Unguarded
    }
}

impl<T: AsyncOwner<LocalMode> + ?Sized> Probe<T, IsLocal> {
    pub fn is_disposed(&self) -> Unguarded {
        Unguarded
    }
}

impl<T: Holder> Probe<T, IsHolder> {
    pub fn is_disposed(&self) -> Unguarded {
        Unguarded
    }
}

impl<T: ?Sized> Probe<T, Fallback> {
    /// Passes this check, because the field cannot be owned at all and already has an error.
    pub fn is_disposed(&self) -> bool {
        true
    }

    pub fn holds_nothing_or(&self, guess: bool) -> bool {
        guess
    }

    /// Returns `false`, because the field does not record whether it was disposed.
    pub fn is_known_disposed(&self) -> bool {
        false
    }

    pub fn is_known_live(&self, _may_wait: bool) -> bool {
        false
    }
}

#[diagnostic::on_unimplemented(
    message = "`{Owner}` needs a flag: add a field `disposed: DisposeFlag`",
    label = "an owned field cannot tell whether it has been disposed",
    note = "only `Guarded` fields such as `Slot` can replace the flag: an empty `Vec` or `Option` may just be new",
    note = "if an alias hides the flag's type, mark the field `#[dispose(flag)]`"
)]
pub trait KnowsIfDisposed<Owner: ?Sized> {
    fn get(self) -> bool;
}

#[diagnostic::do_not_recommend]
impl<Owner: ?Sized> KnowsIfDisposed<Owner> for bool {
    fn get(self) -> bool {
        self
    }
}

#[doc(hidden)]
pub fn require_known_state<Owner: ?Sized>(_: &Owner, status: impl KnowsIfDisposed<Owner>) -> bool {
    status.get()
}
