//! Common release functions for files, threads, child processes and `Arc`s.
//!
//! A release function consumes a resource in place of its own [`Release`](crate::Release) impl. It is
//! the value of `with`, `on_success`, `on_error` or `on_abandon`, and you can also call it directly.
//! The functions that take a duration return a closure, which is the release function.
//!
//! `with` runs after failed work too, so whatever commits, seals or publishes belongs in `on_success`.
//! Where there is room for only one function, [`by_outcome`] makes it from two.
//!
//! Needs the feature `std`, as does everything in it.
//!
//! # Examples
//!
//! ```
//! use dispose_core::{prelude::*, release};
//! use std::{fs::File, io::BufWriter, thread, time::Duration};
//!
//! #[derive(Disposable)]
//! struct Job {
//!     #[owned(with = release::sync)]
//!     journal: Slot<BufWriter<File>>,
//!     #[owned(with = release::join_within(Duration::from_secs(60)))]
//!     worker: Slot<thread::JoinHandle<()>>,
//! }
//!
//! let journal = BufWriter::new(tempfile::tempfile()?);
//! let mut job = Job { journal: journal.into(), worker: thread::spawn(|| ()).into() };
//! assert!(job.dispose().is_ok());
//! # Ok::<(), std::io::Error>(())
//! ```

pub use crate::engine::deadline::time_left;
pub use crate::resources::by_outcome::by_outcome;
pub use crate::resources::process::{drain, kill, kill_group, terminate, wait_or_kill};
pub use crate::resources::shared::{sole, sole_async};
pub use crate::resources::thread::{join, join_within, try_join};
pub use crate::resources::writer::{flush, sync};

/// Common release functions for tokio's types, for use with `#[owned(async, with = ..)]`.
///
/// Needs the feature `tokio`. On WebAssembly, tokio has no files or child processes. The functions
/// that take a duration return a closure, which returns a `Send` future of a
/// `Result<(), DisposeError>`.
///
/// # Examples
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
///
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// let journal = BufWriter::new(File::from_std(tempfile::tempfile()?));
/// let ticker = tokio::spawn(std::future::pending());
/// let mut recorder = Recorder { journal: journal.into(), ticker: ticker.into() };
/// assert!(recorder.dispose_async().await.is_ok());
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
#[cfg(feature = "tokio")]
pub mod tokio {
    #[cfg(not(target_family = "wasm"))]
    pub use crate::tokio::descriptor::sync;
    pub use crate::tokio::io::shutdown;
    #[cfg(not(target_family = "wasm"))]
    pub use crate::tokio::process::{drain, kill, kill_group, start_kill, terminate, wait_or_kill};
    pub use crate::tokio::shield::shield;
    pub use crate::tokio::spawn::{spawn, wait_for_spawned};
    pub use crate::tokio::task::{abort, join, try_join};
}
