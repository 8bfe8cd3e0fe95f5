//! Child processes, which must be waited for.

use alloc::{format, vec};
use core::time::Duration;
use std::io::{self, ErrorKind, Read};
use std::process::{Child, ExitStatus};
use std::time::Instant;

use super::backoff::{Backoff, poll_within};
use super::pipes;
use crate::Release;
use crate::outcome::Outcome;
use crate::run::{Mode, Run, run};
use crate::traits::settled_release;

/// Closes its input and waits, discarding its output. A status other than success is an error
/// that shows it.
///
/// After 16 MiB or thirty seconds the output is closed, so that a child like `yes` ends too.
/// [`release::drain`](crate::release::drain) never closes it.
impl Release for Child {
    settled_release!();

    fn __release(self, _mode: Mode) -> Outcome {
        wait(self, Some(Allowance::USUAL), None)
    }
}

/// How much of a child's output is discarded, and for how long, before its pipes are closed.
#[derive(Clone, Copy)]
pub(crate) struct Allowance {
    pub(crate) bytes: u64,
    pub(crate) time: Duration,
}

impl Allowance {
    pub(crate) const USUAL: Self = Self { bytes: 16 << 20, time: Duration::from_secs(30) };
}

/// Why the output of a running child was closed.
#[derive(Clone, Copy)]
pub(crate) enum Cut {
    Printed(u64),
    Ran(Duration),
}

/// Closes the input, and discards the output until the child ends. Kills it at `limit`.
pub(crate) fn wait(
    mut child: Child,
    allowance: Option<Allowance>,
    limit: Option<Duration>,
) -> Outcome {
    run(Mode::Clean, |run| {
        run.step(None, |mode| child.stdin.take().__release(mode));
        let (cut, spent) = discard_output(&mut child, allowance, limit);
        if cut.is_some() {
            close_output(&mut child, run);
        }
        run.step(None, |mode| {
            reap(&mut child, limit, spent).and_then(|status| check(status, cut)).__release(mode)
        });
        close_output(&mut child, run);
    })
}

pub(crate) fn kill(mut child: Child) -> Outcome {
    run(Mode::Clean, |run| {
        // The kill comes first, or the child would take the closed pipe for the end of its input.
        run.step(None, |mode| kill_and_reap(&mut child).__release(mode));
        run.step(None, |mode| child.stdin.take().__release(mode));
        close_output(&mut child, run);
    })
}

fn close_output(child: &mut Child, run: &mut Run) {
    run.step(None, |mode| child.stdout.take().__release(mode));
    run.step(None, |mode| child.stderr.take().__release(mode));
}

/// Reads until the child, its output, the allowance or the limit ends. Tells how long that took.
fn discard_output(
    child: &mut Child,
    allowance: Option<Allowance>,
    limit: Option<Duration>,
) -> (Option<Cut>, Duration) {
    if child.stdout.is_none() && child.stderr.is_none() {
        return (None, Duration::ZERO);
    }
    let (start, mut backoff) = (Instant::now(), Backoff::new());
    let (mut scrap, mut printed) = (vec![0; 64 << 10], 0);
    loop {
        // The child is asked, since a grandchild may hold the pipes for ever. If asking fails, it
        // fails again in `reap`.
        let running = matches!(child.try_wait(), Ok(None));
        let spent = start.elapsed();
        let left = limit.unwrap_or(Duration::MAX).saturating_sub(spent);
        if !running || left.is_zero() || (child.stdout.is_none() && child.stderr.is_none()) {
            return (None, spent);
        }
        match allowance {
            Some(it) if printed > it.bytes => return (Some(Cut::Printed(it.bytes)), spent),
            Some(it) if spent >= it.time => return (Some(Cut::Ran(it.time)), spent),
            _ => {}
        }
        let [stdout, stderr] = pipes::readable(child, backoff.pause().min(left));
        if stdout {
            printed += discard(&mut child.stdout, &mut scrap);
        }
        if stderr {
            printed += discard(&mut child.stderr, &mut scrap);
        }
        if stdout || stderr {
            backoff = Backoff::new();
        }
    }
}

/// Reads once, and counts the bytes. A pipe that has no more to give is closed.
fn discard(pipe: &mut Option<impl Read>, scrap: &mut [u8]) -> u64 {
    match pipe.as_mut().map(|pipe| pipe.read(scrap)) {
        Some(Ok(count @ 1..)) => return count as u64,
        Some(Err(e)) if matches!(e.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock) => {}
        _ => *pipe = None,
    }
    0
}

/// Waits for what is left of `limit`, and then kills.
fn reap(child: &mut Child, limit: Option<Duration>, spent: Duration) -> io::Result<ExitStatus> {
    let Some(limit) = limit else { return child.wait() };
    poll_within(limit.saturating_sub(spent), || child.try_wait().transpose()).unwrap_or_else(|| {
        kill_and_reap(child)?;
        Err(killed_at(limit))
    })
}

fn kill_and_reap(child: &mut Child) -> io::Result<()> {
    // No wait after a failed kill: it might never end.
    child.kill()?;
    child.wait().map(drop)
}

pub(crate) fn killed_at(limit: Duration) -> io::Error {
    let message = format!("the child process did not end within {limit:?}, and was killed");
    io::Error::new(ErrorKind::TimedOut, message)
}

pub(crate) fn check(status: ExitStatus, cut: Option<Cut>) -> io::Result<()> {
    if status.success() {
        return Ok(());
    }
    let ended = format!("the child process ended with {status}");
    let why = match cut {
        None => return Err(io::Error::other(ended)),
        Some(Cut::Printed(bytes)) => format!("printed more than {} MiB", bytes >> 20),
        Some(Cut::Ran(time)) => format!("not ended within {time:?}"),
    };
    Err(io::Error::other(format!(
        "{ended}; its output was closed because it had {why}: to keep that open, \
         use `release::drain` or `release::tokio::drain`"
    )))
}
