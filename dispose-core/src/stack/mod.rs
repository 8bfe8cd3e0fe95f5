//! Stacks, which own what is known only at run time.

mod awaited;
mod callback;
mod list;
mod methods;
mod plain;
mod store;
mod unwinding;

pub use self::awaited::AsyncDisposeStack;
pub use self::plain::{DisposeStack, LocalDisposeStack};
pub use self::store::StackKey;
