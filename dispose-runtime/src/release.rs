//! Common release functions, for use with `with`.
//!
//! Needs the feature `std`. The functions that take a duration return a closure, which is the
//! release function. Like the others, it returns a `Result<_, DisposeError>`.
//!
//! ```
//! use dispose_core::{prelude::*, release};
//! use std::{fs::File, io::BufWriter, process::Child, time::Duration};
//!
//! #[derive(Disposable)]
//! struct Job {
//!     #[owned(with = release::sync)]
//!     journal: Slot<BufWriter<File>>,
//!     #[owned(with = release::wait_or_kill(Duration::from_secs(5)))]
//!     child: Slot<Child>,
//! }
//! ```

pub use crate::engine::deadline::time_left;
pub use crate::resources::process::{drain, kill, terminate, wait_or_kill};
pub use crate::resources::shared::{sole, sole_async};
pub use crate::resources::thread::{join, join_within, try_join};
pub use crate::resources::writer::{flush, sync};

/// Common release functions for tokio's types, for use with `#[owned(async, with = ..)]`.
///
/// Needs the feature `tokio`. On WebAssembly, tokio has no files or child processes. The functions
/// that take a duration return a closure, which returns a `Send` future of a
/// `Result<(), DisposeError>`.
///
/// ```
/// use dispose_core::{prelude::*, release};
/// use tokio::{fs::File, io::BufWriter, task::JoinHandle};
///
/// #[derive(AsyncDisposable)]
/// struct Recorder {
///     #[owned(async, with = release::tokio::sync)]
///     journal: Slot<BufWriter<File>>,
///     #[owned(async, with = release::tokio::abort)]
///     ticker: Slot<JoinHandle<()>>,
/// }
/// ```
#[cfg(feature = "tokio")]
pub mod tokio {
    #[cfg(not(target_family = "wasm"))]
    pub use crate::tokio::descriptor::sync;
    pub use crate::tokio::io::shutdown;
    #[cfg(not(target_family = "wasm"))]
    pub use crate::tokio::process::{drain, kill, start_kill, terminate, wait_or_kill};
    pub use crate::tokio::spawn::{spawn, wait_for_spawned};
    pub use crate::tokio::task::{abort, join, try_join};
}
