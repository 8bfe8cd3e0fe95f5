//! Releases for the types of tokio and tokio-util.
//!
//! Each async release also defines what happens if it cannot finish. When it is abandoned or times
//! out, a task is aborted where tokio allows that, and whatever was left undone is reported. A
//! writer is shut down at most once, and nothing is written to it after a failed write.

mod by_drop;
mod context_probe;
#[cfg(not(target_family = "wasm"))]
pub(crate) mod descriptor;
pub(crate) mod io;
#[cfg(not(target_family = "wasm"))]
pub(crate) mod process;
mod runtime;
pub(crate) mod shield;
pub(crate) mod spawn;
pub(crate) mod task;
#[cfg(feature = "tokio-util")]
mod util;
