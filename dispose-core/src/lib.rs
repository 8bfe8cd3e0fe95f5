//! Cleanup that can fail, wait and be called early: the dispose pattern, derived.
//!
//! Mark the fields that a struct owns. [`dispose`](Disposable::dispose) releases them once, last
//! declared first, goes on after a failure, and returns every error with its field's path. If it
//! is never called, `Drop` does the same and gives the errors to a [reporter](set_reporter).
//!
//! ```
//! use dispose_core::prelude::*;
//! use flate2::{Compression, write::GzEncoder};
//! use std::{fs::File, io::{self, BufWriter, Write}};
//! use tempfile::TempDir;
//!
//! #[derive(Disposable)]
//! struct Export {
//!     #[owned(with = TempDir::close)]
//!     staging: Slot<TempDir>, // released last
//!     #[owned(with = GzEncoder::finish)] // the writer that it hands back is flushed and closed
//!     out: Slot<GzEncoder<BufWriter<File>>>,
//! }
//!
//! #[guarded]
//! impl Export {
//!     fn row(&mut self, text: &str) -> io::Result<()> {
//!         writeln!(self.out, "{text}")
//!     }
//! }
//!
//! let staging = TempDir::new()?;
//! let file = BufWriter::new(File::create(staging.path().join("rows.gz"))?);
//! let out = GzEncoder::new(file, Compression::default());
//! let mut export = Export { staging: Slot::new(staging), out: Slot::new(out) };
//!
//! export.row("first")?;
//! export.dispose()?;
//! assert!(export.row("too late").is_err());
//! # Ok::<(), io::Error>(())
//! ```
//!
//! That order is the opposite of Rust's own. Cleanup runs where destructors do: not after
//! `mem::forget`, an `Rc` cycle, or a panic with `panic = "abort"`. Signals, `process::exit` and
//! statics need the feature `exit`.
//!
//! | to | see |
//! | --- | --- |
//! | write an owner | the [attributes](manual::attributes) and [recipes](manual::recipes) |
//! | own a resource | [`Slot`]; [`Release`], which lists the standard ones |
//! | own a local | `#[scoped]`, [`using`], [`Using`] |
//! | own what is known only at run time | [`DisposeStack`] |
//! | commit or roll back | [`on_success`](manual::attributes#on_success), [`on_error`](manual::attributes#on_error), [`dispose_after`](Disposable::dispose_after) |
//! | await a release | [`AsyncDisposable`](trait@AsyncDisposable) |
//! | shut down in time | [`timeout`](manual::attributes#timeout), [`concurrent`](manual::attributes#concurrent), [`dispose_async_within`](AsyncDisposable::dispose_async_within) |
//! | handle failures | [`DisposeError`], [`set_reporter`] |
//!
//! # Features
//!
//! | feature | adds |
//! | --- | --- |
//! | `derive` (default) | The two derives, `#[guarded]` and `#[scoped]`. |
//! | `std` (default) | The system's resources, the module `release`, `SafeHandle` for a resource that threads share, catching panics, and a default reporter. |
//! | `exit` | `AtExit` and the module `exit`: cleanup on Ctrl-C, on `SIGTERM`, after `process::exit` and for a `static`. |
//! | `timer` | Limits on time for async disposal, on any executor. |
//! | `tokio` | Releases for tokio's types, `release::tokio`, `SpawnOnDrop`, and `timer`. |
//! | `tokio-util` | Releases for `CancellationToken` and `TaskTracker`, and `tokio`. |
//! | `track` | The module `track`, which finds what is never dropped. |
//! | `testing` | The module `testing`, and `track`. |

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

// The runtime is a crate of its own, so that it builds beside the macros and not after them.
#[doc(inline)]
pub use dispose_core_runtime::*;

#[cfg(feature = "exit")]
#[doc(no_inline)]
pub use crate::exit::AtExit;
#[cfg(feature = "testing")]
#[doc(no_inline)]
pub use crate::testing::{Fake, FakeEvent, FakeLog};
#[cfg(feature = "track")]
#[doc(no_inline)]
pub use crate::track::{LiveGroup, LiveList};

/// The traits, macros and types that most owners need: `use dispose_core::prelude::*;`
pub mod prelude {
    #[doc(no_inline)]
    pub use crate::{
        AsyncDisposable, AsyncRelease, Disposable, DisposeError, DisposeFlag, Guarded,
        ObjectDisposed, Release, Slot,
    };
    #[cfg(feature = "derive")]
    #[doc(no_inline)]
    pub use crate::{guarded, scoped};
}

/// Two pages of the manual. This module exists only in the documentation.
// Their examples need other crates, and run with the repository's tests.
#[cfg(all(doc, not(doctest)))]
pub mod manual {
    #[doc = include_str!("../manual/attributes.md")]
    pub mod attributes {}
    #[doc = include_str!("../manual/recipes.md")]
    pub mod recipes {}
}

/// Derives an owner whose fields may be awaited.
///
/// See the [attribute reference](manual::attributes#deriveasyncdisposable). Needs the feature `derive`.
#[cfg(feature = "derive")]
pub use dispose_core_derive::AsyncDisposable;
/// Derives an owner that releases its `#[owned]` fields, last declared first.
///
/// See the [attribute reference](manual::attributes#derivedisposable). Needs the feature `derive`.
#[cfg(feature = "derive")]
pub use dispose_core_derive::Disposable;
/// Refuses calls to the methods of a disposed owner.
///
/// See the [attribute reference](manual::attributes#guarded). Needs the feature `derive`.
#[cfg(feature = "derive")]
pub use dispose_core_derive::guarded;
/// Releases each `#[owned] let` of a function where its block ends, and returns the failures.
///
/// The name is a `&mut` to the value. Later locals are released first, and a failed release becomes
/// the function's error, unless the body has failed first. The function must return a `Result` whose
/// error is `From<DisposeError>`. See the [attribute reference](manual::attributes#scoped) for the
/// keys. Needs the feature `derive`.
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
/// use std::{fs::File, io::{self, BufWriter, Write}};
///
/// #[scoped]
/// fn save(file: File) -> io::Result<()> {
///     #[owned]
///     let out = BufWriter::new(file);
///     writeln!(out, "saved")
/// } // `out` is flushed and closed here, and `save` fails if that does.
///
/// save(tempfile::tempfile()?)?;
/// # Ok::<(), io::Error>(())
/// ```
///
/// # Panics
///
/// If a release panics, the other locals are released, and the panic continues.
///
/// # Cancel safety
///
/// If the future of an `async fn` is dropped, the work counts as failed. Synchronous locals are
/// released. An `#[owned(async)]` local runs its `on_abandon`, or is abandoned and reported.
#[cfg(feature = "derive")]
pub use dispose_core_derive::scoped;
