//! Stacks, which own a set of resources and callbacks that is known only at run time.
//!
//! All three stacks keep their entries in a type-erased `Store`, and get their common methods from
//! `methods.rs`. Entries are released in reverse order, each as one step of the release loop, so a
//! failure never skips another entry. A disposed stack accepts nothing: what is pushed is released
//! or abandoned immediately. A key finds only the entry that it was returned for.

mod asynchronous;
mod callback;
mod list;
mod methods;
mod store;
mod synchronous;
mod unwind_id;

pub use self::asynchronous::AsyncDisposeStack;
pub use self::store::StackKey;
pub use self::synchronous::{DisposeStack, LocalDisposeStack};
