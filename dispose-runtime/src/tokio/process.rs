//! Tokio's child processes, which are released in the same ways as std's.

use alloc::boxed::Box;
use core::future::{poll_fn, ready};
use core::mem::MaybeUninit;
use core::pin::{Pin, pin};
use core::task::{Context, Poll};
use core::time::Duration;
use std::io;

use tokio::io::{AsyncRead, ReadBuf};
use tokio::process::{Child, ChildStderr, ChildStdout};

use crate::engine::async_traits::AsyncRelease;
use crate::engine::deadline::{self, Deadline};
use crate::engine::deadline_timer::race;
use crate::failure::error::DisposeError;
use crate::resources::process::{
    DrainLimit, KILL_WAIT, LimitExceeded, check_status, halfway_to, killed_error,
};
use crate::sys::backoff::Backoff;
use crate::sys::process_group::ProcessGroup;
use crate::sys::timer::sleep;

/// Closes the child's input and waits for it, discarding its output. An unsuccessful exit status is
/// an error. At a deadline the child is killed, together with any process group that it leads.
///
/// After 16 MiB or thirty seconds the output is closed, so that a child like `yes` ends too.
/// [`release::tokio::drain`](crate::release::tokio::drain) never closes it.
///
/// An abandoned child keeps running, unless `kill_on_drop` was set or its `on_abandon` is
/// [`release::tokio::start_kill`](crate::release::tokio::start_kill).
impl AsyncRelease for Child {
    fn release_async(self) -> impl Future<Output = Result<(), DisposeError>> + Send {
        wait(self, Some(DrainLimit::DEFAULT), None)
    }
}

/// Closes a child's input and waits for it, discarding any amount of output for any length of time.
///
/// # Errors
///
/// Fails if the child could not be waited for, or its exit status is unsuccessful.
///
/// # Cancel safety
///
/// If the future is dropped, the child's pipes are closed. The child keeps running, unless
/// `kill_on_drop` was set.
///
/// # Examples
///
/// ```
/// use dispose_core::release;
/// use std::process::Stdio;
/// use tokio::process::Command;
///
/// # #[cfg(unix)]
/// # tokio::runtime::Builder::new_current_thread().enable_io().build()?.block_on(async {
/// let child = Command::new("seq").arg("100000").stdout(Stdio::piped()).spawn()?;
/// release::tokio::drain(child).await?;
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn drain(child: Child) -> impl Future<Output = Result<(), DisposeError>> + Send {
    wait(child, None, None)
}

/// Kills a child at once, and returns a future that reaps it. Its exit status is not checked.
///
/// Like [`Child::kill`], this kills only the child. [`kill_group`] kills its descendants too.
///
/// # Errors
///
/// Fails if the child could not be killed or reaped.
///
/// # Cancel safety
///
/// The child is killed even if the future is never polled. Tokio then reaps it in the background.
///
/// # Examples
///
/// ```
/// use dispose_core::release;
/// use tokio::process::Command;
///
/// # #[cfg(unix)]
/// # tokio::runtime::Builder::new_current_thread().enable_io().build()?.block_on(async {
/// release::tokio::kill(Command::new("sleep").arg("60").spawn()?).await?;
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn kill(mut child: Child) -> impl Future<Output = Result<(), DisposeError>> + Send {
    let killed = child.start_kill();
    async move {
        // Do not wait after a failed kill, because the child might never exit.
        killed?;
        // A killed child exits quickly, so wait briefly even after the deadline, to avoid leaving a
        // zombie.
        let deadline = deadline::polled()
            .map(|deadline| Deadline::new(deadline.remaining().max(KILL_WAIT), None));
        race(deadline, child.wait())
            .await
            .map_err(|deadline| deadline.timed_out("the killed child", "was left"))??;
        Ok(())
    }
}

/// Kills at once the process group that a child leads, and returns a future that reaps the child.
///
/// It works as [`release::kill_group`](crate::release::kill_group) does. But tokio forgets the PID
/// of a child that has been waited for, so the group of such a child is out of reach.
///
/// # Errors
///
/// Fails if the signal could not be sent, or if the group has not disappeared within 500 ms.
///
/// # Cancel safety
///
/// The group is killed even if the future is never polled. Tokio then reaps the child in the
/// background. For `on_abandon`, use [`start_kill`].
///
/// # Examples
///
/// ```
/// use dispose_core::release;
/// use tokio::process::Command;
///
/// # #[cfg(unix)]
/// # tokio::runtime::Builder::new_current_thread().enable_io().build()?.block_on(async {
/// let script = Command::new("sh").args(["-c", "sleep 60 & sleep 60"]).process_group(0).spawn()?;
/// release::tokio::kill_group(script).await?;
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn kill_group(mut child: Child) -> impl Future<Output = Result<(), DisposeError>> + Send {
    let Some(mut group) = group_of(&mut child) else {
        return Box::pin(kill(child)) as ReleaseFuture;
    };
    let killed = group.kill();
    let output = Output::take_from(&mut child);
    let mut stopping = Stopping { child, group, output };
    Box::pin(async move {
        killed?;
        stopping.wait_after_kill().await
    })
}

/// Kills a child without waiting for it. If the child leads a process group, kills the whole group.
///
/// This function is synchronous, so it can be the `on_abandon` of a child whose release is async.
/// Tokio reaps the child in the background. A child that has already been waited for is left alone,
/// and so is its group, because tokio has forgotten its PID.
///
/// # Errors
///
/// Fails if the signal could not be sent.
///
/// # Examples
///
/// ```
/// use dispose_core::{prelude::*, release};
/// use std::{process::Stdio, time::Duration};
/// use tokio::{io::AsyncReadExt, process::{Child, Command}};
///
/// #[derive(AsyncDisposable)]
/// struct Preview {
///     #[owned(
///         async,
///         with = release::tokio::terminate(Duration::from_secs(2)),
///         on_abandon = release::tokio::start_kill,
///     )]
///     server: Slot<Child>,
/// }
///
/// # #[cfg(unix)]
/// # tokio::runtime::Builder::new_current_thread().enable_io().build()?.block_on(async {
/// let mut server = Command::new("sleep").arg("60").stdout(Stdio::piped()).spawn()?;
/// let mut output = server.stdout.take().unwrap();
/// drop(Preview { server: server.into() });
/// assert!(output.read_u8().await.is_err()); // The output has ended, because the child is dead.
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn start_kill(mut child: Child) -> Result<(), DisposeError> {
    match group_of(&mut child) {
        Some(mut group) => Ok(group.kill()?),
        None if is_reaped(&mut child) => Ok(()),
        None => Ok(child.start_kill()?),
    }
}

/// Returns a release function that closes a child's input and waits up to `timeout` for it,
/// discarding its output. After that it kills the child, and any process group that it leads.
///
/// The timeout is in real time, and needs no time driver.
///
/// # Errors
///
/// Having to kill the child is an error of kind `TimedOut`. An unsuccessful exit status is an error
/// too.
///
/// # Cancel safety
///
/// If the future is dropped, the child's pipes are closed. The child keeps running, unless
/// `kill_on_drop` was set.
///
/// # Examples
///
/// ```
/// use dispose_core::release;
/// use std::time::Duration;
/// use tokio::process::Command;
///
/// # #[cfg(unix)]
/// # tokio::runtime::Builder::new_current_thread().enable_io().build()?.block_on(async {
/// let child = Command::new("sleep").arg("60").spawn()?;
/// assert!(release::tokio::wait_or_kill(Duration::from_millis(10))(child).await.is_err());
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn wait_or_kill(timeout: Duration) -> impl Fn(Child) -> ReleaseFuture + Copy {
    move |child| Box::pin(wait(child, None, Some(timeout)))
}

/// Returns a release function that sends a child `SIGTERM` at once. Its future closes the child's
/// input and waits up to `grace`, discarding the output. After that it kills the child.
///
/// It treats a process group, Ctrl-C, the exit status and Windows as
/// [`release::terminate`](crate::release::terminate) does. But tokio forgets the PID of a child
/// that has been waited for, so the group of such a child is out of reach.
///
/// # Errors
///
/// Having to kill the child is an error of kind `TimedOut`. It is also an error if a signal could
/// not be sent.
///
/// # Cancel safety
///
/// Dropping the future ends the grace period: it kills the child, and any group that it leads.
///
/// # Examples
///
/// ```
/// use dispose_core::release;
/// use std::time::Duration;
/// use tokio::process::Command;
///
/// # #[cfg(unix)]
/// # tokio::runtime::Builder::new_current_thread().enable_io().build()?.block_on(async {
/// let child = Command::new("sleep").arg("60").spawn()?;
/// release::tokio::terminate(Duration::from_secs(2))(child).await?;
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn terminate(grace: Duration) -> impl Fn(Child) -> ReleaseFuture + Copy {
    move |mut child| {
        if child.id().is_none() {
            return Box::pin(ready(Ok(()))) as ReleaseFuture;
        }
        let Some(mut group) = group_of(&mut child) else { return Box::pin(kill(child)) };
        let has_had_ctrl_c = group.has_had_ctrl_c();
        let signalled = if has_had_ctrl_c { Ok(()) } else { group.terminate() };
        let output = Output::take_from(&mut child);
        let mut stopping = Stopping { child, group, output };
        Box::pin(async move {
            signalled?;
            drop(stopping.child.stdin.take());
            let deadline = Deadline::new(grace, deadline::polled());
            if has_had_ctrl_c && stopping.wait_until(halfway_to(deadline)).await.is_err() {
                stopping.group.terminate()?;
            }
            if stopping.wait_until(deadline).await.is_ok() {
                return Ok(());
            }
            stopping.kill().await.and(Err(killed_error(deadline).into()))
        })
    }
}

/// A child that has been told to stop. If the release is cancelled, the child's time is up, so
/// dropping this kills it and any group that it leads.
struct Stopping {
    child: Child,
    group: ProcessGroup,
    output: Output,
}

impl Stopping {
    /// Discards output until the child and its group have exited. There is no notification for a
    /// group, so this polls.
    async fn wait_until(&mut self, deadline: Deadline) -> Result<(), Deadline> {
        let mut backoff = Backoff::new();
        let mut pause = sleep(backoff.pause());
        let exited = poll_fn(|cx| {
            self.output.discard(cx);
            while !self.has_exited() {
                core::task::ready!(Pin::new(&mut pause).poll(cx));
                pause = sleep(backoff.pause());
            }
            Poll::Ready(())
        });
        race(Some(deadline), exited).await
    }

    async fn kill(&mut self) -> Result<(), DisposeError> {
        self.group.kill()?;
        self.wait_after_kill().await
    }

    async fn wait_after_kill(&mut self) -> Result<(), DisposeError> {
        let exited = self.wait_until(Deadline::new(KILL_WAIT, None)).await;
        Ok(exited.map_err(|deadline| deadline.timed_out("the killed child", "was left"))?)
    }

    fn has_exited(&mut self) -> bool {
        self.group.has_exited(is_reaped(&mut self.child))
    }
}

impl Drop for Stopping {
    fn drop(&mut self) {
        if !self.has_exited() {
            // The cancellation is what gets reported.
            let _ = self.group.kill();
        }
    }
}

/// Returns `None` if the child has been waited for, or the platform has no signals.
fn group_of(child: &mut Child) -> Option<ProcessGroup> {
    ProcessGroup::of(child.id()?, || is_reaped(child))
}

/// Reaps the child if it has exited. An error means that other code has already reaped it.
fn is_reaped(child: &mut Child) -> bool {
    !matches!(child.try_wait(), Ok(None))
}

/// The future is boxed because the return type of an `impl Fn` must be nameable.
type ReleaseFuture = Pin<Box<dyn Future<Output = Result<(), DisposeError>> + Send>>;

/// Closes the input, and discards output until the child exits. Kills it after `timeout` or at the
/// deadline of the current step, whichever is sooner.
async fn wait(
    mut child: Child,
    drain_limit: Option<DrainLimit>,
    timeout: Option<Duration>,
) -> Result<(), DisposeError> {
    let mut output = Output::take_from(&mut child);
    let mut drain_limit =
        drain_limit.filter(|_| output.is_open()).map(|limit| (limit, sleep(limit.time)));
    let deadline =
        timeout.map(|time| Deadline::new(time, deadline::polled())).or_else(deadline::polled);
    let exited = {
        // This closes the input.
        let mut exit = pin!(child.wait());
        let exit = poll_fn(|cx| {
            if let Poll::Ready(status) = exit.as_mut().poll(cx) {
                return Poll::Ready(status);
            }
            output.discard(cx);
            if let Some((drain_limit, timer)) = drain_limit.as_mut().filter(|_| output.is_open()) {
                if output.discarded > drain_limit.bytes {
                    output.close(LimitExceeded::Bytes(drain_limit.bytes));
                } else if Pin::new(timer).poll(cx).is_ready() {
                    output.close(LimitExceeded::Time(drain_limit.time));
                }
            }
            Poll::Pending
        });
        race(deadline, exit).await
    };
    let status = match exited {
        Ok(status) => status?,
        // The child may have exited in time without the runtime having noticed yet.
        Err(deadline) => match child.try_wait()? {
            Some(status) => status,
            None => {
                kill_group(child).await?;
                return Err(killed_error(deadline).into());
            }
        },
    };
    Ok(check_status(status, output.exceeded)?)
}

/// The output of a child that is being waited for.
struct Output {
    stdout: Option<ChildStdout>,
    stderr: Option<ChildStderr>,
    discarded: u64,
    exceeded: Option<LimitExceeded>,
}

impl Output {
    fn take_from(child: &mut Child) -> Self {
        let (stdout, stderr) = (child.stdout.take(), child.stderr.take());
        Self { stdout, stderr, discarded: 0, exceeded: None }
    }

    fn is_open(&self) -> bool {
        self.stdout.is_some() || self.stderr.is_some()
    }

    fn close(&mut self, why: LimitExceeded) {
        (self.stdout, self.stderr, self.exceeded) = (None, None, Some(why));
    }

    /// Reads each pipe only once, so that a child that prints endlessly cannot starve other tasks.
    fn discard(&mut self, cx: &mut Context<'_>) {
        self.discarded += discard(&mut self.stdout, cx) + discard(&mut self.stderr, cx);
    }
}

/// Reads once, and returns the number of bytes. Closes the pipe at its end or on an error.
fn discard(pipe: &mut Option<impl AsyncRead + Unpin>, cx: &mut Context<'_>) -> u64 {
    let Some(reader) = pipe else { return 0 };
    let mut buffer = [MaybeUninit::uninit(); 16 << 10];
    let mut buffer = ReadBuf::uninit(&mut buffer);
    match Pin::new(reader).poll_read(cx, &mut buffer) {
        Poll::Pending => {}
        Poll::Ready(Ok(())) if !buffer.filled().is_empty() => cx.waker().wake_by_ref(),
        Poll::Ready(Err(e)) if e.kind() == io::ErrorKind::Interrupted => cx.waker().wake_by_ref(),
        Poll::Ready(_) => *pipe = None,
    }
    buffer.filled().len() as u64
}
