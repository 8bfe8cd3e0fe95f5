//! Child processes, which must be waited for.

use alloc::format;
use core::time::Duration;
use std::io;
use std::process::{Child, ExitStatus};

use super::poll_within;
use crate::Release;
use crate::outcome::Outcome;
use crate::run::{Mode, run};
use crate::traits::settled_release;

/// Closes its pipes and waits. A status other than success is an error that shows it.
///
/// Output that has not been read is lost, and a child that is still writing gets `SIGPIPE`.
impl Release for Child {
    settled_release!();

    fn __release(self, _mode: Mode) -> Outcome {
        close_pipes_then(self, |child| check(child.wait()?))
    }
}

fn close_pipes_then(
    mut child: Child,
    mut end: impl FnMut(&mut Child) -> io::Result<()>,
) -> Outcome {
    run(Mode::Clean, |run| {
        run.step(None, |mode| child.stdin.take().__release(mode));
        run.step(None, |mode| child.stdout.take().__release(mode));
        run.step(None, |mode| child.stderr.take().__release(mode));
        run.step(None, |mode| end(&mut child).__release(mode));
    })
}

pub(crate) fn check(status: ExitStatus) -> io::Result<()> {
    if status.success() {
        return Ok(());
    }
    Err(io::Error::other(format!("the child process ended with {status}")))
}

fn kill_and_reap(child: &mut Child) -> io::Result<()> {
    // No wait after a failed kill: it might never end.
    child.kill()?;
    child.wait().map(drop)
}

pub(crate) fn kill(mut child: Child) -> Outcome {
    // The kill comes first, or the child would take the closed pipe for the end of its input.
    let mut killed = Some(kill_and_reap(&mut child));
    close_pipes_then(child, |_| killed.take().unwrap_or(Ok(())))
}

pub(crate) fn wait_or_kill(child: Child, limit: Duration) -> Outcome {
    close_pipes_then(child, |child| {
        if let Some(status) = poll_within(limit, || child.try_wait().transpose()) {
            return check(status?);
        }
        kill_and_reap(child)?;
        let message = format!("the child process did not end within {limit:?}, and was killed");
        Err(io::Error::new(io::ErrorKind::TimedOut, message))
    })
}
