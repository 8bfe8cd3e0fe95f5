//! Locals that are released where their scope ends.

pub(crate) mod awaited_let;
pub(crate) mod function;
pub(crate) mod intercept;
pub(crate) mod plain_let;
pub(crate) mod using;
