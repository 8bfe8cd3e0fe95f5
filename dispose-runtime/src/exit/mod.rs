//! Cleanup on Ctrl-C, on `SIGTERM`, after `process::exit` and for a `static`.
//!
//! Needs the feature `exit`, and Unix or Windows.
//!
//! No destructor runs in those cases, but each [`AtExit`] is still released. They are released in
//! reverse order of creation, as after a failure, and any failures go to the
//! [reporter](crate::set_reporter). The process then ends with the status or signal that it would
//! have had anyway.
//!
//! Nothing can be done about `SIGKILL` or an abort. On Windows, nothing runs after
//! `process::exit` either: call [`release_all`] before it.
//!
//! # Examples
//!
//! ```
//! use dispose_core::{AtExit, exit};
//! use std::{fs::File, io::{BufWriter, Write}, sync::{LazyLock, Mutex}, time::Duration};
//! use tempfile::TempDir;
//!
//! # fn open_log() -> BufWriter<File> { BufWriter::new(tempfile::tempfile().unwrap()) }
//! static LOG: LazyLock<AtExit<Mutex<BufWriter<File>>>> =
//!     LazyLock::new(|| AtExit::new(Mutex::new(open_log())));
//!
//! exit::handle_signals(Duration::from_secs(5))?;
//! let scratch = AtExit::with(TempDir::new()?, TempDir::close);
//! writeln!(LOG.acquire()?.lock().unwrap(), "working in {:?}", scratch.acquire()?.path())?;
//! # Ok::<(), std::io::Error>(())
//! ```

// An `AtExit` puts its value in a `SafeHandle` and adds it to the `registry`. `shutdown` reacts to
// an exit or a signal by running a `cleanup`, which releases whatever is still registered. Each
// value is released once, by whichever thread claims it first. The process does not exit during
// a release unless that release has timed out, and no release can keep it from exiting.

mod at_exit;
mod cleanup;
mod registry;
mod shutdown;

use core::any::TypeId;
use core::time::Duration;
use std::io;

pub use self::at_exit::AtExit;
use crate::engine::deadline::{self, Deadline};
use crate::failure::error::DisposeError;
use crate::sys;

/// On `SIGINT`, `SIGTERM` or `SIGHUP`, releases every [`AtExit`] and then dies by that signal.
///
/// From the moment that the signal is caught, no `AtExit` commits and [`is_ending`] is `true`. The
/// releases share `timeout` as the fields of an owner do. It also applies to an exit and to
/// [`release_all`]. A later call only changes the timeout.
///
/// A second signal ends the process at once if it is deliberate: it is Ctrl-C at the terminal, or
/// it comes from the sender of the first. A `SIGHUP` and another signal count as one, and so do
/// duplicates within 25 ms. A signal that is being ignored, as under `nohup`, stays ignored.
///
/// Call this before you start any thread, because one that gets a signal during the call can lose it.
///
/// On Windows, the signals are Ctrl-C, Ctrl-Break and the closing of the console. Only a service is
/// also notified of a system shutdown.
///
/// A program that shuts down by itself, as with `tokio::signal`, should not call this function,
/// which would cut that shutdown short.
///
/// # Errors
///
/// Fails if the system refuses the handlers, or the thread and the pipe that they need.
///
/// # Examples
///
/// ```
/// use dispose_core::{AtExit, exit};
/// use std::time::Duration;
/// use tempfile::TempDir;
///
/// exit::handle_signals(Duration::from_secs(5))?;
/// let _scratch = AtExit::with(TempDir::new()?, TempDir::close); // removed on Ctrl-C too
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn handle_signals(timeout: Duration) -> io::Result<()> {
    sys::exit::prevent_unload();
    registry::lock().time = timeout;
    if !registry::register_hook(TypeId::of::<()>(), shutdown::on_exit) {
        return Err(io::ErrorKind::OutOfMemory.into());
    }
    sys::exit::on_signal(shutdown::clean_up)
}

/// Returns `true` once the process has caught a signal, or has started to exit.
///
/// When Ctrl-C kills the program that writes to our input, all that we see is the end of the input.
/// An [`AtExit`] refuses to commit then. Any other code that publishes a result should call this
/// function after it has read everything, and before it publishes. Do either on the main thread: a
/// signal can be on its way there while another thread sees none.
///
/// Signals count only after [`handle_signals`]. An exit counts from the time that this crate's exit
/// hook runs, which the first `AtExit` or `handle_signals` registers. The function takes no lock,
/// but makes a few system calls.
///
/// # Examples
///
/// ```
/// use dispose_core::exit;
/// use std::io::{self, ErrorKind, Read};
///
/// fn read_whole(input: impl Read) -> io::Result<String> {
///     let text = io::read_to_string(input)?;
///     if exit::is_ending() { Err(ErrorKind::UnexpectedEof.into()) } else { Ok(text) }
/// }
///
/// exit::handle_signals(std::time::Duration::from_secs(5))?;
/// assert_eq!(read_whole(&b"all of it"[..])?, "all of it");
/// # Ok::<(), io::Error>(())
/// ```
#[must_use]
pub fn is_ending() -> bool {
    sys::exit::is_ending()
}

/// Releases every [`AtExit`] now, as the end of the process would: newest first, as after a
/// failure, and on another thread. Values created afterwards work as usual.
///
/// The releases share a timeout of five seconds, unless [`handle_signals`] has set another.
///
/// # Errors
///
/// Returns every failure, including releases that panicked or timed out.
///
/// # Examples
///
/// ```
/// use dispose_core::{AtExit, exit};
/// use tempfile::TempDir;
///
/// let scratch = AtExit::with(TempDir::new()?, TempDir::close);
/// let path = scratch.acquire()?.path().to_owned();
/// exit::release_all()?;
/// assert!(!path.exists() && scratch.acquire().is_err());
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn release_all() -> Result<(), DisposeError> {
    let deadline = Deadline::overall(registry::lock().time, deadline::current());
    cleanup::run_now(deadline).into_result_for("")
}
