//! Cleanup that can fail, wait and be called early: the dispose pattern for Rust, derived.
//!
//! `Drop` cannot return an error or await. So on a full disk, a dropped `BufWriter` loses your data
//! and nobody finds out. With this crate you mark the fields that a struct owns, and
//! [`dispose`](Disposable::dispose) releases them in reverse order and returns every failure. If it
//! is never called, `Drop` releases them, and the errors go to a [reporter](set_reporter).
//!
//! # Example
//!
//! ```
//! use dispose_core::prelude::*;
//! use std::{fs::{self, File}, io::{self, BufWriter, Write}, path::{Path, PathBuf}};
//!
//! #[derive(Disposable)]
//! struct Export {
//!     #[owned(on_error = fs::remove_file)]
//!     path: Slot<PathBuf>, // second: removed, unless everything has succeeded
//!     #[owned]
//!     out: Slot<BufWriter<File>>, // first: flushed and closed
//! }
//!
//! fn export(path: &Path, rows: &[&str]) -> io::Result<()> {
//!     let out = BufWriter::new(File::create(path)?);
//!     let mut export = Export { path: Slot::new(path.into()), out: Slot::new(out) };
//!     for row in rows {
//!         writeln!(export.out, "{row}")?;
//!     }
//!     // On a full disk, this fails with "Export.out: No space left on device (os error 28)".
//!     Ok(export.dispose()?)
//! }
//!
//! let directory = tempfile::tempdir()?;
//! let path = directory.path().join("rows.txt");
//! export(&path, &["first", "second"])?;
//! assert_eq!(fs::read_to_string(path)?, "first\nsecond\n");
//! # Ok::<(), io::Error>(())
//! ```
//!
//! **Fields are released from the last to the first,** which is the opposite of Rust's own order.
//! Each resource is released once, and an error or a panic in one release skips no other.
//!
//! If nothing can fail and nothing needs to wait, as with memory or a lock's guard, plain `Drop` is
//! the right tool and you do not need this crate.
//!
//! # Choosing a tool
//!
//! | you have | use |
//! | --- | --- |
//! | A struct or an enum that owns resources | [`#[derive(Disposable)]`][derive@Disposable], or [`#[derive(AsyncDisposable)]`][derive@AsyncDisposable] |
//! | Local variables, in a function that returns `Result` | [`#[scoped]`][scoped] |
//! | One value in a closure or a constructor | [`using`] or [`Using`] |
//! | Resources or callbacks that are known only at run time | [`DisposeStack`] or [`AsyncDisposeStack`] |
//! | A resource that threads share, and that any of them may close | [`SafeHandle`] |
//! | A writer whose type is chosen at run time | [`BoxWriter`] |
//! | Something to release on Ctrl-C, after `process::exit`, or in a `static` | [`AtExit`] |
//!
//! | to | see |
//! | --- | --- |
//! | release a type of your own, or of another crate | [`Release`], [`with`](manual::attributes#with), and the functions in [`release`] |
//! | commit or roll back | [`on_success`](manual::attributes#on_success), [`on_error`](manual::attributes#on_error), [`dispose_after`](Disposable::dispose_after), [`release::by_outcome`] |
//! | shut down by a deadline | [`dispose_async_within`](AsyncDisposable::dispose_async_within), [`timeout`](manual::attributes#timeout), [`concurrent`](manual::attributes#concurrent) |
//! | clean up after a future is cancelled | [`on_abandon`](manual::attributes#on_abandon), [`release::tokio::shield`] |
//! | handle failures | [`DisposeError`], [`find_error`], [`set_reporter`] |
//! | reject calls after disposal | [`#[guarded]`][guarded] |
//! | look up an attribute, or copy a pattern | the [attribute reference](manual::attributes), the [recipes](manual::recipes) |
//!
//! # Terms
//!
//! | term | meaning |
//! | --- | --- |
//! | resource | A value that needs cleanup, such as a file or a thread. *Releasing* it consumes it. The traits are [`Release`] and [`AsyncRelease`]. |
//! | release function | A function that releases a resource in place of its own release: the value of `with`, `on_success`, `on_error` or `on_abandon`. What it returns is released too. |
//! | holder | A container from which a resource can be taken through `&mut`: a [`Slot`], an `Option`, a `Vec` or a map. Each resource in it is an *item*. |
//! | owner | A value that releases what it holds, and stays behind as an empty shell. Doing that is a *disposal*. The traits are [`Disposable`](trait@Disposable) and [`AsyncDisposable`](trait@AsyncDisposable). |
//! | outcome | Whether the work has succeeded. It chooses between `on_success`, which *commits*, and `on_error`, which *rolls back*. `dispose` asks for success. A drop, an error, a panic, a timeout or a cancellation is a failure. |
//! | timeout, deadline | How long a release may take, and the moment at which that time is up. |
//! | lease | A borrow of the value in a [`SafeHandle`] or an [`AtExit`]. The value is not released while one exists. |
//! | abandon | To drop an async resource without awaiting its release, because `Drop` cannot await. |
//! | report | A failure that has no caller to be returned to. It goes to the *reporter*, which prints it to standard error by default. |
//!
//! # When cleanup does not run
//!
//! An owner is released wherever its destructor would run. Elsewhere, only an [`AtExit`] is:
//!
//! | case | an owner | an `AtExit` |
//! | --- | --- | --- |
//! | in a `static`, or on another thread when `main` returns | no | at exit |
//! | in an `Rc` or `Arc` cycle, or given to `mem::forget` | no | at exit |
//! | `process::exit` | no | yes, except on Windows |
//! | Ctrl-C, `SIGTERM`, `SIGHUP` | no | after [`exit::handle_signals`] |
//! | `SIGKILL`, an abort, a panic with `panic = "abort"` | no | no |
//!
//! `Drop` cannot await, so an async resource that is dropped gets only its
//! [`on_abandon`](manual::attributes#on_abandon). Without one, it is abandoned and reported. A
//! deadline cannot interrupt code that blocks.
//!
//! # Features
//!
//! | feature | adds |
//! | --- | --- |
//! | `derive` (default) | The two derives, `#[guarded]` and `#[scoped]`. |
//! | `std` (default) | Releases for files, threads and processes, the module [`release`], [`SafeHandle`], [`BoxWriter`], synchronous timeouts, catching panics, and the default reporter. |
//! | `exit` | [`AtExit`] and signal handling, on Unix and Windows. |
//! | `timer` | Async timeouts, on any executor. |
//! | `tokio` | Releases for tokio's files, sockets, tasks and children, the module [`release::tokio`], and [`SpawnOnDrop`]. Includes `timer`. |
//! | `tokio-util` | Releases for `CancellationToken` and `TaskTracker`. Includes `tokio`. |
//! | `track` | The module [`track`], which finds values that are never dropped. |
//! | `testing` | The module [`testing`]: fault sweeps, fake resources, captured reports and leak assertions. Includes `track`. |
//!
//! Without `std` the crate needs only `alloc`, and **reports are discarded until you call
//! [`set_reporter`].**
//!
// A link to an item whose feature is off leads to the table of features.
#![cfg_attr(not(feature = "derive"), doc = "[derive@Disposable]: #features")]
#![cfg_attr(not(feature = "derive"), doc = "[derive@AsyncDisposable]: #features")]
#![cfg_attr(not(feature = "derive"), doc = "[scoped]: #features")]
#![cfg_attr(not(feature = "derive"), doc = "[guarded]: #features")]
#![cfg_attr(not(feature = "std"), doc = "[`SafeHandle`]: #features")]
#![cfg_attr(not(feature = "std"), doc = "[`release`]: #features")]
#![cfg_attr(not(feature = "std"), doc = "[`release::by_outcome`]: #features")]
#![cfg_attr(not(feature = "std"), doc = "[`BoxWriter`]: #features")]
#![cfg_attr(not(feature = "exit"), doc = "[`AtExit`]: #features")]
#![cfg_attr(not(feature = "exit"), doc = "[`exit::handle_signals`]: #features")]
#![cfg_attr(not(feature = "tokio"), doc = "[`release::tokio`]: #features")]
#![cfg_attr(not(feature = "tokio"), doc = "[`release::tokio::shield`]: #features")]
#![cfg_attr(not(feature = "tokio"), doc = "[`SpawnOnDrop`]: #features")]
#![cfg_attr(not(feature = "track"), doc = "[`track`]: #features")]
#![cfg_attr(not(feature = "testing"), doc = "[`testing`]: #features")]
#![cfg_attr(docsrs, feature(doc_cfg))]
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

/// The traits, macros and types that most owners need.
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
///
/// let mut file = Slot::new(tempfile::tempfile()?);
/// file.dispose()?;
/// assert!(file.is_disposed());
/// # Ok::<(), DisposeError>(())
/// ```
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

/// The attribute reference and the recipes. This module exists only in the documentation.
// Their examples need other crates, and run with the repository's tests.
#[cfg(all(doc, not(doctest)))]
pub mod manual {
    #[doc = include_str!("../manual/attributes.md")]
    pub mod attributes {}
    #[doc = include_str!("../manual/recipes.md")]
    pub mod recipes {}
}

/// Derives an owner, whose `#[owned]` fields are released in reverse order by `dispose` or `Drop`.
///
/// It implements [`Disposable`](trait@Disposable) and `Drop`, and for a struct [`Guarded`]. An
/// `#[owned]` field is another owner, or a holder of resources: a [`Slot`], an `Option`, a `Vec` or a
/// map. A struct also needs a [`DisposeFlag`] field, unless every owned field is `Guarded`, as a `Slot`
/// is. Because the type implements `Drop`, move a field out of it with [`Slot::take`].
///
/// Needs the feature `derive`.
///
/// # Attributes
///
/// These are the common ones. The [attribute reference](manual::attributes) has them all.
///
/// | attribute | effect |
/// | --- | --- |
/// | [`#[owned]`](manual::attributes#owned) | Releases the field. |
/// | [`#[owned(with = f)]`](manual::attributes#with) | Releases it by calling `f`, whether or not the work has succeeded. |
/// | [`#[owned(on_success = f)]`](manual::attributes#on_success) | Calls `f` only if it has. This is where to commit, finish or publish. |
/// | [`#[owned(on_error = f)]`](manual::attributes#on_error) | Calls `f` only if it has not. |
/// | [`#[owned(timeout = duration)]`](manual::attributes#timeout) | Stops waiting for the field after this long. |
/// | [`#[owned(concurrent)]`](manual::attributes#concurrent) | Releases a collection's items concurrently. |
/// | [`#[dispose(skip)]`](manual::attributes#skip) | Leaves the field to an ordinary drop. |
/// | [`#[dispose(pre = f, post = g)]`](manual::attributes#pre-and-post) | On the type: calls these before and after the fields are released. |
/// | [`#[dispose(on_drop = warn)]`](manual::attributes#on_drop) | On the type: reports a drop without `dispose`. |
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
/// use flate2::{Compression, write::GzEncoder};
/// use std::{fs::File, io::{self, BufWriter, Write}};
/// use tempfile::TempDir;
///
/// #[derive(Disposable)]
/// struct Upload {
///     #[owned(with = TempDir::close)]
///     staging: Slot<TempDir>, // released last
///     #[owned(on_success = GzEncoder::finish)] // The writer that it returns is flushed and closed.
///     out: Slot<GzEncoder<BufWriter<File>>>,
/// }
///
/// let staging = TempDir::new()?;
/// let path = staging.path().join("rows.gz");
/// let out = GzEncoder::new(BufWriter::new(File::create(&path)?), Compression::default());
/// let mut upload = Upload { staging: staging.into(), out: out.into() };
///
/// writeln!(upload.out, "first")?;
/// upload.dispose()?;
/// assert!(upload.is_disposed() && !path.exists());
/// # Ok::<(), io::Error>(())
/// ```
#[cfg(feature = "derive")]
pub use dispose_core_derive::Disposable;

/// Derives an async owner, whose `#[owned(async)]` fields are awaited by `dispose_async`.
///
/// It implements [`AsyncDisposable`](trait@AsyncDisposable) and `Drop`, and for a struct [`Guarded`].
/// Synchronous and async fields are released in one reverse order, on any executor. If the owner has
/// `on_success` or `on_error`, give it a [`DisposeFlag`], which records a cancelled disposal.
///
/// `Drop` cannot await. It releases the synchronous fields, and gives each async item to its
/// `on_abandon`. An item without one is abandoned, and that is [reported](set_reporter).
///
/// Needs the feature `derive`.
///
/// # Attributes
///
/// It takes every attribute of [`#[derive(Disposable)]`](derive@Disposable), and these:
///
/// | attribute | effect |
/// | --- | --- |
/// | [`#[owned(async)]`](manual::attributes#async) | Awaits the field's release. Its `with`, `on_success` and `on_error` are then async functions. |
/// | [`#[owned(async, on_abandon = f)]`](manual::attributes#on_abandon) | Calls the synchronous `f` where the release cannot be awaited. |
/// | [`#[dispose(pre_async = f, post_async = g)]`](manual::attributes#pre_async-and-post_async) | On the type: awaits these before and after the fields are released. |
/// | [`#[dispose(local)]`](manual::attributes#local) | On the type: lets the owner and its futures not be `Send`. |
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
/// use std::{fs::File, io};
///
/// # struct Connection;
/// # impl Connection {
/// #     async fn open() -> io::Result<Self> { Ok(Self) }
/// #     async fn close(self) -> io::Result<()> { Ok(()) }
/// # }
/// #[derive(AsyncDisposable)]
/// struct Client {
///     #[owned]
///     log: Slot<File>, // second: closed
///     #[owned(async, with = Connection::close, on_abandon = drop)]
///     connection: Slot<Connection>, // first: awaited
/// }
///
/// # let example = async {
/// let connection = Connection::open().await?;
/// let mut client = Client { log: tempfile::tempfile()?.into(), connection: connection.into() };
///
/// client.dispose_async().await?;
/// assert!(client.is_disposed());
/// # Ok::<(), io::Error>(()) };
/// # let mut cx = std::task::Context::from_waker(std::task::Waker::noop());
/// # assert!(matches!(std::pin::pin!(example).poll(&mut cx), std::task::Poll::Ready(Ok(()))));
/// ```
#[cfg(feature = "derive")]
pub use dispose_core_derive::AsyncDisposable;

/// Makes the methods of an `impl` block reject calls once their owner has been disposed.
///
/// Each method that takes `self` first calls [`Guarded::ensure_live`]. An `async fn` does so when it
/// is first polled. On a method, `#[guard(or = value)]` returns that value instead of failing, and
/// `#[guard(skip)]` leaves the check out. See the [attribute reference](manual::attributes#guarded).
///
/// Needs the feature `derive`.
///
/// # Errors
///
/// After disposal, a method that returns `Result` or `Poll<Result>` returns [`ObjectDisposed`]. Its
/// error type must implement `From<ObjectDisposed>`, as `io::Error` and `Box<dyn Error>` do.
///
/// # Panics
///
/// After disposal, any other method panics, unless it has a `#[guard]` attribute.
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
/// use std::io::{self, Write};
///
/// #[derive(Disposable)]
/// struct Log(#[owned] Slot<Vec<u8>>);
///
/// #[guarded]
/// impl Log {
///     fn line(&mut self, text: &str) -> io::Result<()> {
///         writeln!(self.0, "{text}")
///     }
///
///     #[guard(or = 0)]
///     fn size(&self) -> usize {
///         self.0.len()
///     }
/// }
///
/// let mut log = Log(Slot::new(Vec::new()));
/// log.line("started")?;
/// log.dispose()?;
///
/// assert_eq!(log.line("again").unwrap_err().to_string(), "cannot use `Log`: it has been disposed");
/// assert_eq!(log.size(), 0);
/// # Ok::<(), io::Error>(())
/// ```
#[cfg(feature = "derive")]
pub use dispose_core_derive::guarded;

/// Releases each `#[owned] let` of a function where its block ends, and returns the failures.
///
/// The variable is a `&mut` to the value, and later ones are released first. The function must return
/// a `Result` whose error implements `From<DisposeError>`. It may be async.
///
/// A `let` takes most of the [keys](manual::attributes) that a field does.
/// Leaving its block by `?`, `return Err(..)`, `bail!`, `ensure!` or
/// a panic rolls back. See the [attribute reference](manual::attributes#scoped).
///
/// Needs the feature `derive`.
///
/// # Errors
///
/// A failed release becomes the function's error. If the body has failed first, its error is returned,
/// and that of the release goes to the [reporter](set_reporter).
///
/// # Panics
///
/// If a release panics, the other locals are released, and the panic continues.
///
/// # Cancel safety
///
/// If the future of an `async fn` is dropped, the work counts as failed. Synchronous locals are
/// released. An `#[owned(async)]` local runs its `on_abandon`, or is abandoned and reported.
///
/// # Examples
///
/// An atomic save. The draft replaces the target only if it has been written, flushed and closed.
/// Otherwise it is dropped, which deletes it. The [recipes](manual::recipes) have one that also keeps
/// the file's mode and survives a loss of power.
///
/// ```
/// use dispose_core::prelude::*;
/// use std::{io::{self, BufWriter, Write}, path::Path};
/// use tempfile::NamedTempFile;
///
/// #[scoped]
/// fn save(target: &Path, text: &str) -> io::Result<()> {
///     let (file, draft) = NamedTempFile::new_in(target.with_file_name(""))?.into_parts();
///     #[owned(on_success = |draft| draft.persist(target).map_err(|failed| failed.error))]
///     let _draft = draft;
///     #[owned]
///     let out = BufWriter::new(file);
///     out.write_all(text.as_bytes())
/// }
///
/// let directory = tempfile::tempdir()?;
/// let notes = directory.path().join("notes");
/// save(&notes, "whole")?;
/// assert_eq!(std::fs::read_to_string(notes)?, "whole");
/// # Ok::<(), io::Error>(())
/// ```
#[cfg(feature = "derive")]
pub use dispose_core_derive::scoped;
