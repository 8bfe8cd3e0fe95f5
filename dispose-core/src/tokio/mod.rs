//! Releases for tokio's types.

pub(crate) mod io;
mod plain;
pub(crate) mod process;
mod runtime;
mod slot;
pub(crate) mod spawn;
pub(crate) mod task;
