//! Runs a body once for each way in which its file can fail.
//!
//! [`Sweep`] chooses the faults and judges each run. The two public functions only call the body.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt::Debug;
use core::future::poll_fn;
use core::mem;
use core::panic::Location;
use core::pin::{Pin, pin};
use core::task::{Context, Poll};

use super::fake_file::{Call, FakeFile, Fault, History, Watcher};
use super::observer::{Observer, Reports, observe};
use crate::failure::report::Report;
use crate::failure::unwind::{self, Payload};

/// Makes each call on a file fail in turn, and asserts that `body` returns an error every time.
/// Returns what `body` writes when nothing fails.
///
/// `body` first runs with no fault. It must return `Ok`, and it must release the [`FakeFile`],
/// because dropping a file loses an error at close. Then it runs twice for each call that it made:
/// once with only that call failing, and once with that call and all later ones failing. So it
/// should do the same work every time.
///
/// `body` may move the file to another thread, if it waits for that thread. Reports from its own
/// thread are captured, so a sweep that passes prints nothing.
///
/// # Panics
///
/// - If a call fails and `body` returns `Ok`. An error that was only reported counts as lost, and
///   so does one that `body` recovers from by trying again.
/// - If `body` panics, fails when no call has failed, or succeeds without releasing the file.
/// - If `body` makes more than 10,000 calls, since the time grows with the square of their number.
///
/// # Examples
///
/// ```
/// use dispose_core::{prelude::*, testing::assert_no_lost_errors};
/// use std::io::{self, BufWriter, Write};
///
/// #[scoped]
/// fn export(rows: &[&str], file: impl Write + Release) -> io::Result<()> {
///     #[owned]
///     let out = BufWriter::new(file);
///     rows.iter().try_for_each(|row| writeln!(out, "{row}"))
/// }
///
/// let bytes = assert_no_lost_errors(|file| export(&["a", "b"], file));
/// assert_eq!(bytes, b"a\nb\n");
/// ```
///
/// If a function only borrows its writer, release the file afterwards. This one is caught, because
/// a `BufWriter` that is dropped ignores the error of its last write:
///
/// ```should_panic
/// use dispose_core::{prelude::*, testing::assert_no_lost_errors};
/// use std::io::{self, BufWriter, Write};
///
/// fn greet(out: impl Write) -> io::Result<()> {
///     BufWriter::new(out).write_all(b"hello")
/// }
///
/// let bytes = assert_no_lost_errors(|mut file| {
///     greet(&mut file)?;
///     file.release()
/// });
/// ```
#[must_use = "check the bytes too: a body can return every error and still write a corrupt file"]
#[track_caller]
pub fn assert_no_lost_errors<T, E: Debug>(
    mut body: impl FnMut(FakeFile) -> Result<T, E>,
) -> Vec<u8> {
    let mut sweep = Sweep::default();
    while let Some((file, watcher)) = sweep.next_file() {
        let mut reports = Reports::default();
        let result = reports.during(|| unwind::catch(|| summarize(body(file), &watcher)));
        if let Err(message) = sweep.check(&watcher, result, &reports.take()) {
            panic!("{message}");
        }
    }
    sweep.contents
}

/// Like [`assert_no_lost_errors`], for a `body` that returns a future. It works on any executor.
///
/// `body` must release the file or shut it down. It may move the file to another task, if it awaits
/// that task. Only the reports of its own future are captured.
///
/// # Panics
///
/// The future panics in the same cases as [`assert_no_lost_errors`].
///
/// # Cancel safety
///
/// If the future is dropped, the remaining faults are not checked.
///
/// # Examples
///
/// ```
/// use dispose_core::testing::assert_no_lost_errors_async;
/// use tokio::io::{self, AsyncWrite, AsyncWriteExt, BufWriter};
///
/// async fn greet(file: impl AsyncWrite + Unpin) -> io::Result<()> {
///     let mut out = BufWriter::new(file);
///     out.write_all(b"hello").await?;
///     out.shutdown().await
/// }
///
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// assert_eq!(assert_no_lost_errors_async(greet).await, b"hello");
/// # });
/// # Ok::<(), std::io::Error>(())
/// ```
#[track_caller]
pub fn assert_no_lost_errors_async<T, E: Debug, F: Future<Output = Result<T, E>>>(
    mut body: impl FnMut(FakeFile) -> F,
) -> impl Future<Output = Vec<u8>> {
    let sweep = async move {
        let mut sweep = Sweep::default();
        while let Some((file, watcher)) = sweep.next_file() {
            let mut run = pin!(async { summarize(body(file).await, &watcher) });
            let caught = poll_fn(|cx| unwind::poll_caught(run.as_mut(), cx));
            let (result, mut reports) = observe::<Reports, _>(caught).await;
            sweep.check(&watcher, result, &reports.take())?;
        }
        Ok(sweep.contents)
    };
    PanicAtCaller { sweep: Box::pin(sweep), caller: Location::caller() }
}

/// Turns the error of a sweep into a panic at the caller's `await`, which an `async fn` cannot do.
/// The message names the caller too, for a future that is given straight to an executor.
struct PanicAtCaller<F> {
    sweep: Pin<Box<F>>,
    caller: &'static Location<'static>,
}

impl<F: Future<Output = Result<Vec<u8>, String>>> Future for PanicAtCaller<F> {
    type Output = Vec<u8>;

    #[track_caller]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Vec<u8>> {
        match core::task::ready!(self.sweep.as_mut().poll(cx)) {
            Ok(contents) => Poll::Ready(contents),
            Err(message) => panic!("{message}\nin the sweep at {}", self.caller),
        }
    }
}

/// Drops what the body returned, since that may still own the file. An error is formatted only if
/// no fault explains it, because formatting a backtrace is slow.
fn summarize<T, E: Debug>(result: Result<T, E>, watcher: &Watcher) -> Result<(), String> {
    let expected = watcher.history().failed.is_some();
    result.map(drop).map_err(|error| if expected { String::new() } else { format!("{error:?}") })
}

const MAX_CALLS: usize = 10_000;

#[derive(Default)]
struct Sweep {
    /// The number of runs that have passed. The first is the healthy one.
    runs: usize,
    /// The number of calls that the healthy run made, and what it wrote.
    calls: usize,
    contents: Vec<u8>,
}

impl Sweep {
    fn next_file(&self) -> Option<(FakeFile, Watcher)> {
        let fault = match self.runs {
            // This stops a body that would write for ever.
            0 => Fault { at: MAX_CALLS + 1, lasts: true },
            run if run <= 2 * self.calls => Fault { at: run.div_ceil(2), lasts: run % 2 == 0 },
            _ => return None,
        };
        Some(FakeFile::new(fault))
    }

    /// Judges a run. The error is the message for the panic.
    fn check(
        &mut self,
        watcher: &Watcher,
        result: Result<Result<(), String>, Payload>,
        reports: &[Report],
    ) -> Result<(), String> {
        let result = result.map_err(unwind::describe);
        let mut history = watcher.history();
        if let Some(mut message) = self.problem(&history, result, !reports.is_empty()) {
            message.extend(reports.iter().take(3).map(|report| format!("\nreported: {report}")));
            return Err(message);
        }
        if self.runs == 0 {
            self.calls = history.calls;
            self.contents = mem::take(history.contents.get_mut());
        }
        self.runs += 1;
        Ok(())
    }

    fn problem(
        &self,
        history: &History,
        result: Result<Result<(), String>, String>,
        reported: bool,
    ) -> Option<String> {
        let Some(call) = history.failed else { return self.problem_without_fault(history, result) };
        if self.runs == 0 {
            return Some(String::from(
                "the body made more than 10,000 calls on its file, which is too many to sweep, \
                 since it runs twice for each: use less data",
            ));
        }
        let Fault { at, lasts } = history.fault;
        let later = if lasts { ", and so did every later call" } else { "" };
        let fault = format!("{call}, call {at} of {}, failed{later}", self.calls);
        match result {
            Ok(Err(_)) => None,
            Ok(Ok(())) => Some(format!(
                "an error was lost: {fault}, but the body returned `Ok`\n{}",
                usual_cause(call, reported)
            )),
            Err(panic) => Some(format!(
                "{fault}, and instead of returning an error the body {panic}\n\
                 The usual cause is an `unwrap` or an `expect` in place of `?`."
            )),
        }
    }

    /// Judges the healthy run, or a later one that ended before it reached its fault.
    fn problem_without_fault(
        &self,
        history: &History,
        result: Result<Result<(), String>, String>,
    ) -> Option<String> {
        let problem = match result {
            Ok(Ok(())) if history.closed => return None,
            Ok(Ok(())) if history.dropped => String::from(
                "returned `Ok` but dropped the file, which would lose an error at close\n\
                 The usual cause is a `BufWriter` or an encoder that is dropped with the file in \
                 it. Release the outermost writer, or shut it down if it is async. If the function \
                 only borrows its writer, pass it `&mut file` and then call `file.release()`.",
            ),
            Ok(Ok(())) => String::from(
                "returned `Ok` before the file was released\n\
                 The usual cause is a thread or a task that still has the file: wait for it.",
            ),
            Ok(Err(error)) => format!("failed: {error}"),
            Err(panic) => panic,
        };
        Some(match self.runs {
            0 => format!("on the healthy run, with no fault injected, the body {problem}"),
            runs => format!(
                "on run {}, before any fault was injected, the body {problem}\n\
                 Its first run passed. It must do the same work every time.",
                runs + 1
            ),
        })
    }
}

fn usual_cause(call: Call, reported: bool) -> &'static str {
    match call {
        _ if reported => {
            "An error that only reaches the reporter is lost to the caller. The usual cause is an \
             owner that is dropped: call `dispose`, and return its result."
        }
        Call::Write | Call::Seek => {
            "The usual cause is a `BufWriter` or an encoder that is dropped, and so ignores the \
             errors of its last writes: release or finish it. Otherwise, look for a `Result` that \
             is ignored, such as that of `flush`, `into_inner` or a thread."
        }
        Call::Flush => {
            "The usual cause is a `flush` whose result is ignored, as in `let _ = out.flush()`, \
             or a writer that flushes when it is dropped."
        }
        Call::Close => {
            "The usual cause is a `release`, `dispose` or `shutdown` whose result is ignored."
        }
    }
}
