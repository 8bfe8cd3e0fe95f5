//! Signalling a child, and the process group that it leads if it leads one.

#[cfg(any(target_os = "linux", target_os = "android"))]
mod procfs;
#[cfg(unix)]
mod unix;

#[cfg(unix)]
pub(crate) use self::unix::ProcessGroup;

/// There are no signals here, and so there is no value of this type.
#[cfg(not(unix))]
pub(crate) enum ProcessGroup {}

#[cfg(not(unix))]
impl ProcessGroup {
    pub(crate) fn of(_: u32, _: impl FnOnce() -> bool) -> Option<Self> {
        None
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
