//! Locals that are released where their scope ends.

pub(crate) mod function;
pub(crate) mod local;
pub(crate) mod using;
