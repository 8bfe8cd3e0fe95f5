//! Releases for tokio's types.

mod dropped;
pub(crate) mod io;
pub(crate) mod process;
mod runtime;
pub(crate) mod spawn;
pub(crate) mod task;
#[cfg(feature = "tokio-util")]
mod util;
