//! Releases for tokio's types.

mod context_probe;
#[cfg(not(target_family = "wasm"))]
pub(crate) mod descriptor;
mod dropped;
pub(crate) mod io;
#[cfg(not(target_family = "wasm"))]
pub(crate) mod process;
mod runtime;
pub(crate) mod spawn;
pub(crate) mod task;
#[cfg(feature = "tokio-util")]
mod util;
