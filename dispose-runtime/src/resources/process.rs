//! Child processes, which must be waited for.

use alloc::{format, vec};
use core::time::Duration;
use std::io::{self, ErrorKind, Read};
use std::process::{Child, ExitStatus};
use std::time::Instant;

use crate::engine::context::ReleaseContext;
use crate::engine::deadline::{self, Deadline};
use crate::engine::run::{Run, run};
use crate::engine::traits::{Release, release_via_engine};
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;
use crate::sys::backoff::{Backoff, poll_within};
use crate::sys::pipes;
use crate::sys::process_group::ProcessGroup;

/// Closes the child's input and waits for it, discarding its output. An unsuccessful exit status is
/// an error. At a deadline the child is killed, together with any process group that it leads.
///
/// After 16 MiB or thirty seconds the output is closed, so that a child like `yes` ends too.
/// [`release::drain`](crate::release::drain) never closes it.
impl Release for Child {
    release_via_engine!();

    fn __release(self, _context: ReleaseContext) -> Failures {
        wait(self, Some(DrainLimit::DEFAULT), None)
    }
}

/// Closes a child's input and waits for it, discarding any amount of output for any length of time.
///
/// # Errors
///
/// Fails if the child could not be waited for, or its exit status is unsuccessful.
///
/// # Examples
///
/// ```
/// use dispose_core::release;
/// use std::process::{Command, Stdio};
///
/// # #[cfg(unix)] {
/// let child = Command::new("seq").arg("100000").stdout(Stdio::piped()).spawn()?;
/// release::drain(child)?;
/// # }
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn drain(child: Child) -> Result<(), DisposeError> {
    wait(child, None, None).into_result::<Child>()
}

/// Kills a child, reaps it and closes its pipes. Its exit status is not checked.
///
/// Like [`Child::kill`], this kills only the child. [`kill_group`] kills its descendants too.
///
/// # Errors
///
/// Fails if the child could not be killed or reaped.
///
/// # Examples
///
/// ```
/// use dispose_core::release;
/// use std::process::Command;
///
/// # #[cfg(unix)] {
/// release::kill(Command::new("sleep").arg("60").spawn()?)?;
/// # }
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn kill(child: Child) -> Result<(), DisposeError> {
    kill_and_close(child, kill_and_reap)
}

/// Kills at once the process group that a child leads, reaps the child and closes its pipes.
///
/// Start the child with `process_group(0)`, and this ends its descendants too, even if the child
/// itself has exited. It waits up to 500 ms for them to disappear. One that has moved to another
/// group is out of reach. If the child leads no group, or on Windows, this is [`kill`].
///
/// Do not `wait` for the child long before this call: its PID may by then be another group's ID.
///
/// # Errors
///
/// Fails if the signal could not be sent. The exit status is not checked.
///
/// # Examples
///
/// ```
/// use dispose_core::release;
/// use std::process::Command;
///
/// # #[cfg(unix)] {
/// use std::os::unix::process::CommandExt;
///
/// let script = Command::new("sh").args(["-c", "sleep 60 & sleep 60"]).process_group(0).spawn()?;
/// release::kill_group(script)?;
/// # }
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn kill_group(child: Child) -> Result<(), DisposeError> {
    kill_and_close(child, kill_with_any_group)
}

fn kill_and_close(
    mut child: Child,
    kill: fn(&mut Child) -> io::Result<()>,
) -> Result<(), DisposeError> {
    let failures = run(ReleaseContext::REQUESTED, |run| {
        // Kill first, or the child could mistake the closed pipe for the end of complete input.
        run.step(None, |context| kill(&mut child).__release(context));
        run.step(None, |context| child.stdin.take().__release(context));
        close_output(&mut child, run);
    });
    failures.into_result::<Child>()
}

/// Returns a release function that closes a child's input and waits up to `timeout` for it,
/// discarding its output. After that it kills the child, and any process group that it leads.
///
/// # Errors
///
/// Having to kill the child is an error of kind `TimedOut`. An unsuccessful exit status is an error
/// too.
///
/// # Examples
///
/// ```
/// use dispose_core::release;
/// use std::{io, process::Command, time::Duration};
///
/// # #[cfg(unix)] {
/// let child = Command::new("sleep").arg("60").spawn()?;
/// let error = release::wait_or_kill(Duration::from_millis(10))(child).unwrap_err();
/// assert_eq!(io::Error::from(error).kind(), io::ErrorKind::TimedOut);
/// # }
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn wait_or_kill(timeout: Duration) -> impl Fn(Child) -> Result<(), DisposeError> + Copy {
    move |child| wait(child, None, Some(timeout)).into_result::<Child>()
}

/// Returns a release function that sends a child `SIGTERM`, closes its input and waits up to
/// `grace`, discarding its output. After that it kills the child. The exit status is not checked.
///
/// If the child leads a process group, as after `process_group(0)`, the whole group is signalled,
/// waited for and killed, even if the child itself has exited. Where there are no signals, as on
/// Windows, this is [`kill`].
///
/// If `exit::handle_signals` has caught Ctrl-C from the terminal, a child in our own group has had
/// it too. Such a child gets `SIGTERM` only after half of `grace`, since many programs take a
/// second signal as an order to quit without saving.
///
/// # Errors
///
/// Having to kill the child is an error of kind `TimedOut`. It is also an error if a signal could
/// not be sent.
///
/// # Examples
///
/// ```
/// use dispose_core::{prelude::*, release};
/// use std::{process::{Child, Command}, time::Duration};
///
/// #[derive(Disposable)]
/// struct Server(#[owned(with = release::terminate(Duration::from_secs(2)))] Slot<Child>);
///
/// # #[cfg(unix)] {
/// let mut server = Server(Command::new("sleep").arg("60").spawn()?.into());
/// server.dispose()?;
/// # }
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn terminate(grace: Duration) -> impl Fn(Child) -> Result<(), DisposeError> + Copy {
    move |child| terminate_within(child, Deadline::new(grace, deadline::current()))
}

fn terminate_within(mut child: Child, deadline: Deadline) -> Result<(), DisposeError> {
    let Some(mut group) = group_of(&mut child) else { return kill(child) };
    // Signal before closing the input, as in `kill`, unless the terminal has done so.
    let has_had_ctrl_c = group.has_had_ctrl_c();
    let mut signalled = if has_had_ctrl_c { Ok(()) } else { group.terminate() };
    let failures = run(ReleaseContext::REQUESTED, |run| {
        run.step(None, |context| child.stdin.take().__release(context));
        if has_had_ctrl_c && !wait_for_group(&mut child, &mut group, halfway_to(deadline)) {
            signalled = group.terminate();
        }
        // If a signal is not permitted, there is no point in waiting.
        if signalled.is_ok() && !wait_for_group(&mut child, &mut group, deadline) {
            let error = kill_with_group(&mut child, &mut group).err();
            run.record(None, Failures::error(error.unwrap_or_else(|| killed_error(deadline))));
        }
        close_output(&mut child, run);
    });
    signalled
        .map_or_else(Failures::error, |()| Failures::NONE)
        .then(None, failures)
        .into_result::<Child>()
}

/// When to send `SIGTERM` to a child that has had Ctrl-C. Many programs take a second signal as an
/// order to quit without saving.
pub(crate) fn halfway_to(deadline: Deadline) -> Deadline {
    Deadline::new(deadline.remaining() / 2, None)
}

/// Returns `None` if the platform has no signals.
fn group_of(child: &mut Child) -> Option<ProcessGroup> {
    ProcessGroup::of(child.id(), || is_reaped(child))
}

/// Kills the child and any group that it leads, and reaps it.
fn kill_with_any_group(child: &mut Child) -> io::Result<()> {
    match group_of(child) {
        Some(mut group) => kill_with_group(child, &mut group),
        None => kill_and_reap(child),
    }
}

fn kill_with_group(child: &mut Child, group: &mut ProcessGroup) -> io::Result<()> {
    group.kill()?;
    // This fails only if the child has been reaped already, as when `SIGCHLD` is ignored.
    let _ = child.wait();
    wait_for_group(child, group, Deadline::new(KILL_WAIT, None));
    Ok(())
}

/// How long to wait for a killed process to disappear, even after the deadline.
pub(crate) const KILL_WAIT: Duration = Duration::from_millis(500);

/// Reaps the child if it has exited. An error means that other code has already reaped it.
fn is_reaped(child: &mut Child) -> bool {
    !matches!(child.try_wait(), Ok(None))
}

/// Discards output until the child and its group have exited. Returns `false` on a timeout.
fn wait_for_group(child: &mut Child, group: &mut ProcessGroup, deadline: Deadline) -> bool {
    let (mut buffer, mut backoff) = (vec![0; 64 << 10], Backoff::new());
    while !group.has_exited(is_reaped(child)) {
        if deadline.remaining().is_zero() {
            return false;
        }
        discard_ready(child, &mut buffer, &mut backoff, deadline.remaining());
    }
    true
}

/// How much of a child's output is discarded, and for how long, before its pipes are closed.
#[derive(Clone, Copy)]
pub(crate) struct DrainLimit {
    pub(crate) bytes: u64,
    pub(crate) time: Duration,
}

impl DrainLimit {
    pub(crate) const DEFAULT: Self = Self { bytes: 16 << 20, time: Duration::from_secs(30) };
}

/// Why the output of a running child was closed.
#[derive(Clone, Copy)]
pub(crate) enum LimitExceeded {
    Bytes(u64),
    Time(Duration),
}

/// Closes the input, and discards output until the child exits. Kills it after `timeout` or at the
/// deadline of the current step, whichever is sooner.
fn wait(mut child: Child, drain_limit: Option<DrainLimit>, timeout: Option<Duration>) -> Failures {
    let deadline = Deadline::for_wait(timeout);
    run(ReleaseContext::REQUESTED, |run| {
        run.step(None, |context| child.stdin.take().__release(context));
        let exceeded = discard_output(&mut child, drain_limit, deadline);
        if exceeded.is_some() {
            close_output(&mut child, run);
        }
        run.step(None, |context| {
            reap(&mut child, deadline)
                .and_then(|status| check_status(status, exceeded))
                .__release(context)
        });
        close_output(&mut child, run);
    })
}

fn close_output(child: &mut Child, run: &mut Run) {
    run.step(None, |context| child.stdout.take().__release(context));
    run.step(None, |context| child.stderr.take().__release(context));
}

/// Discards output until the child exits, its pipes close, or a limit or the deadline is reached.
fn discard_output(
    child: &mut Child,
    drain_limit: Option<DrainLimit>,
    deadline: Option<Deadline>,
) -> Option<LimitExceeded> {
    if child.stdout.is_none() && child.stderr.is_none() {
        return None;
    }
    let (start, mut backoff) = (Instant::now(), Backoff::new());
    let (mut buffer, mut discarded) = (vec![0; 64 << 10], 0);
    loop {
        // Check the child itself, because a grandchild may keep the pipes open for ever. If this
        // fails, `reap` returns the same error.
        let running = matches!(child.try_wait(), Ok(None));
        let spent = start.elapsed();
        let left = deadline.map_or(Duration::MAX, Deadline::remaining);
        if !running || left.is_zero() || (child.stdout.is_none() && child.stderr.is_none()) {
            return None;
        }
        match drain_limit {
            Some(limit) if discarded > limit.bytes => {
                return Some(LimitExceeded::Bytes(limit.bytes));
            }
            Some(limit) if spent >= limit.time => return Some(LimitExceeded::Time(limit.time)),
            _ => {}
        }
        discarded += discard_ready(child, &mut buffer, &mut backoff, left);
    }
}

/// Waits up to `left` for output and discards it. Returns the number of bytes.
fn discard_ready(
    child: &mut Child,
    buffer: &mut [u8],
    backoff: &mut Backoff,
    left: Duration,
) -> u64 {
    let [stdout, stderr] = pipes::readable(child, backoff.pause().min(left));
    if stdout || stderr {
        *backoff = Backoff::new();
    }
    let discarded = if stdout { discard(&mut child.stdout, buffer) } else { 0 };
    discarded + if stderr { discard(&mut child.stderr, buffer) } else { 0 }
}

/// Reads once, and returns the number of bytes. Closes the pipe at its end or on an error.
fn discard(pipe: &mut Option<impl Read>, buffer: &mut [u8]) -> u64 {
    match pipe.as_mut().map(|pipe| pipe.read(buffer)) {
        Some(Ok(count @ 1..)) => return count as u64,
        Some(Err(e)) if matches!(e.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock) => {}
        _ => *pipe = None,
    }
    0
}

/// Waits for the child until `deadline`, and then kills it and any group that it leads.
fn reap(child: &mut Child, deadline: Option<Deadline>) -> io::Result<ExitStatus> {
    let Some(deadline) = deadline else { return child.wait() };
    poll_within(deadline.remaining(), || child.try_wait().transpose()).unwrap_or_else(|| {
        kill_with_any_group(child)?;
        Err(killed_error(deadline))
    })
}

fn kill_and_reap(child: &mut Child) -> io::Result<()> {
    // Do not wait after a failed kill, because the child might never exit.
    child.kill()?;
    child.wait().map(drop)
}

pub(crate) fn killed_error(deadline: Deadline) -> io::Error {
    deadline.timed_out("the child process", "was killed")
}

pub(crate) fn check_status(status: ExitStatus, exceeded: Option<LimitExceeded>) -> io::Result<()> {
    if status.success() {
        return Ok(());
    }
    let exited = format!("the child process ended with {status}");
    let why = match exceeded {
        None => return Err(io::Error::other(exited)),
        Some(LimitExceeded::Bytes(bytes)) => format!("printed more than {} MiB", bytes >> 20),
        Some(LimitExceeded::Time(time)) => format!("not ended within {time:?}"),
    };
    Err(io::Error::other(format!(
        "{exited}; its output was closed because it had {why}: to keep that open, \
         use `release::drain` or `release::tokio::drain`"
    )))
}
