//! Stacks, which own what is known only at run time.

mod asynchronous;
mod callback;
mod list;
mod made_in_panic;
mod methods;
mod store;
mod synchronous;

pub use self::asynchronous::AsyncDisposeStack;
pub use self::store::StackKey;
pub use self::synchronous::{DisposeStack, LocalDisposeStack};
