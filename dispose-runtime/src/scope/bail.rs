//! What the async block around a `bail!` or `ensure!` needs.

use core::marker::PhantomData;

/// The value of a macro that has not returned.
pub fn macro_value<T>(value: Option<T>) -> T {
    value.expect("the value is stored before the signal is raised")
}

/// Copies the value of a `bail!`, which is `!` unless it is another macro of that name.
pub fn copy_macro_value<T: Copy>(value: &T) -> (T,) {
    (*value,)
}

/// Follows an `ensure!` that was given `false`, and so cannot go on.
#[cold]
#[track_caller]
pub fn panic_ensure_did_not_return() -> ! {
    panic!(
        "`#[scoped]` expects `ensure!(condition, error)` to return if its condition is false: import \
         this macro under another name"
    )
}

/// The type of a closure that has not been created, and so has captured nothing yet.
#[derive(Debug)]
pub struct ClosureType<F>(PhantomData<fn(F)>);

impl<F> ClosureType<F> {
    /// The only value.
    pub const NEW: Self = Self(PhantomData);

    /// Returns `false` only if the closure would take no value that has a destructor.
    pub fn needs_drop(&self) -> bool {
        core::mem::needs_drop::<F>()
    }

    /// Calls `closure`, from which `F` is inferred.
    pub fn call<R>(self, closure: F) -> R
    where
        F: FnOnce() -> R,
    {
        closure()
    }
}
