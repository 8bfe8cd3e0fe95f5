//! Locals that are released where their scope ends.

pub(crate) mod async_let;
pub(crate) mod function;
pub(crate) mod intercept;
pub(crate) mod sync_let;
pub(crate) mod using;
