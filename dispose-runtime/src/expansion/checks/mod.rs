//! The checks that need types, and their messages.
//!
//! A trait here that nothing implements exists only to carry a message. A method that requires
//! one cannot be called, so its body never runs.

pub(crate) mod kinds;
pub(crate) mod owned_field;
pub(crate) mod owned_let;
pub(crate) mod status;
pub(crate) mod unmarked_and_joins;
