//! Stacks, which own what is known only at run time.

mod awaited;
mod callback;
mod list;
mod made_in_panic;
mod methods;
mod plain;
mod store;

pub use self::awaited::AsyncDisposeStack;
pub use self::plain::{DisposeStack, LocalDisposeStack};
pub use self::store::StackKey;
