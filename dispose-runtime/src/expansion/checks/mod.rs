//! The compile-time checks that need type information, and their error messages.
//!
//! A trait here that has no impls exists only for its `#[diagnostic::on_unimplemented]` message. A
//! method that requires such a trait cannot be called, so its body never runs. One mistake must
//! give one error, and enabling a feature must never reject code that builds without it.

pub(crate) mod kinds;
pub(crate) mod no_release;
pub(crate) mod owned_let;
pub(crate) mod status;
pub(crate) mod unmarked_and_joins;
