//! Cleanup on Ctrl-C, on `SIGTERM`, after `process::exit` and for a `static`.
//!
//! Needs the feature `exit`, and Unix or Windows.
//!
//! No destructor runs in those cases, but each [`AtExit`] is still released: last made first, as
//! after a failure, with failures going to the [reporter](crate::set_reporter). The process ends
//! with the status or by the signal that it would have ended with anyway.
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
//!
//! Nothing can be done about `SIGKILL` or an abort. On Windows, nothing runs after
//! `process::exit` either: call [`release_all`] before it.

mod at_exit;
mod cleanup;
mod registry;
mod shutdown;

use core::time::Duration;
use std::io;

pub use self::at_exit::AtExit;
use crate::engine::deadline::{self, Deadline};
use crate::failure::error::DisposeError;
use crate::sys;

/// On `SIGINT`, `SIGTERM` or `SIGHUP`, releases every [`AtExit`] and then dies by that signal.
///
/// The releases share `deadline` as fields do, and it holds for an exit and for [`release_all`] too.
/// A later call only changes the limit. A second signal ends the process at once, unless it is
/// the same one within 25 ms. One that is being ignored, as under `nohup`, stays ignored.
///
/// On Windows the signals are Ctrl-C, Ctrl-Break, a console that closes and a shutdown.
///
/// This would cut short a program that shuts down by itself, as with `tokio::signal`. Such a
/// program does without it.
///
/// # Errors
///
/// Fails if the system refuses the handlers, or the thread and the pipe that they need.
pub fn handle_signals(timeout: Duration) -> io::Result<()> {
    sys::exit::prevent_unload();
    let mut registry = registry::lock();
    registry.time = timeout;
    if !registry.hook(shutdown::on_exit) {
        return Err(io::ErrorKind::OutOfMemory.into());
    }
    drop(registry);
    sys::exit::on_signal(shutdown::clean_up)
}

/// Releases every [`AtExit`] now, as the end of the process would: last made first, as after a
/// failure, and on another thread. Those that are made afterwards work as usual.
///
/// They share five seconds, unless [`handle_signals`] gave another limit.
///
/// # Errors
///
/// Returns every failure. A release that panics is one of them, and so is one that is late.
pub fn release_all() -> Result<(), DisposeError> {
    let deadline = Deadline::overall(registry::lock().time, deadline::current());
    cleanup::run_now(deadline).into_result_for("")
}
