//! Signalling a child process, together with its process group if it leads one.
//!
//! Our own process group is never signalled, and neither is the PID of a child that has been
//! reaped. Its group is, if we have reaped the child ourselves or can see that the group is in our
//! own session.

#[cfg(any(target_os = "linux", target_os = "android"))]
mod procfs;
#[cfg(unix)]
mod unix;

#[cfg(unix)]
pub(crate) use self::unix::ProcessGroup;

/// This target has no signals, so the type has no values.
#[cfg(not(unix))]
pub(crate) enum ProcessGroup {}

#[cfg(not(unix))]
impl ProcessGroup {
    pub(crate) fn of(_: u32, _: impl FnOnce() -> bool) -> Option<Self> {
        None
    }

    pub(crate) fn has_had_ctrl_c(&self) -> bool {
        match *self {}
    }

    pub(crate) fn terminate(&mut self) -> std::io::Result<()> {
        match *self {}
    }

    pub(crate) fn kill(&mut self) -> std::io::Result<()> {
        match *self {}
    }

    pub(crate) fn has_exited(&mut self, _: bool) -> bool {
        match *self {}
    }
}
