//! Releases for tokio's types.

pub(crate) mod io;
mod plain;
mod process;
mod slot;
pub(crate) mod spawn;
pub(crate) mod task;
