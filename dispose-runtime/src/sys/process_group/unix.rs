//! A PID belongs to the child only until the child is reaped, and to its group only while the group
//! has members. After that the system may reuse it, so the state is checked at each poll of a
//! wait. A new group that has also lost its leader cannot be told from the child's.

#![allow(unsafe_code)]

use core::ffi::c_int;
use std::io;

use libc::{SIGCONT, SIGKILL, SIGTERM, pid_t};

#[cfg(any(target_os = "linux", target_os = "android"))]
use super::procfs;

fn send(target: pid_t, signal: c_int) -> io::Result<()> {
    // SAFETY: `kill` takes no pointers.
    if unsafe { libc::kill(target, signal) } == 0 {
        Ok(())
    } else {
        Err(io::Error::last_os_error())
    }
}

/// Returns the process group of `pid`, where 0 means this process, or -1 on failure.
fn getpgid(pid: pid_t) -> pid_t {
    // SAFETY: `getpgid` takes no pointers.
    unsafe { libc::getpgid(pid) }
}

/// Returns whether the process exists, or the group if `target` is negative. Zombies count.
fn exists(target: pid_t) -> bool {
    // Apple's systems refuse to signal a group of zombies.
    let refusal_counts = target > 0 || cfg!(not(target_vendor = "apple"));
    let is_refused = |error: io::Error| error.kind() == io::ErrorKind::PermissionDenied;
    send(target, 0).map_or_else(|error| refusal_counts && is_refused(error), |()| true)
}

/// A child, and the process group whose ID is the child's PID, if there is one.
pub(crate) struct ProcessGroup {
    pid: pid_t,
    is_reaped: bool,
    /// Whether the group must not be signalled, because we are in it, it is empty, or its ID may
    /// have been reused.
    skip_group: bool,
    /// Checked first, which usually avoids a scan of `/proc`.
    #[cfg(any(target_os = "linux", target_os = "android"))]
    last_live_member: Option<pid_t>,
}

impl ProcessGroup {
    /// `reap` must reap the child if it has exited, and return whether it has been reaped.
    pub(crate) fn of(pid: u32, reap: impl FnOnce() -> bool) -> Option<Self> {
        // `kill` treats 0 as our own group and -1 as every process.
        let pid = pid_t::try_from(pid).ok().filter(|&pid| pid > 1)?;
        let was_there = exists(pid);
        let is_reaped = reap();
        let may_be_reused = is_reaped && !was_there && !is_in_our_session(pid);
        let mut group = Self {
            pid,
            is_reaped,
            skip_group: may_be_reused || getpgid(0) == pid,
            #[cfg(any(target_os = "linux", target_os = "android"))]
            last_live_member: None,
        };
        group.has_exited(is_reaped);
        Some(group)
    }

    /// Returns whether the child is in our own group, to which the terminal has sent `SIGINT`.
    pub(crate) fn has_had_ctrl_c(&self) -> bool {
        #[cfg(feature = "exit")]
        return !self.is_reaped
            && crate::sys::exit::caught_ctrl_c()
            && getpgid(self.pid) == getpgid(0);
        #[cfg(not(feature = "exit"))]
        false
    }

    pub(crate) fn terminate(&mut self) -> io::Result<()> {
        self.signal(SIGTERM)?;
        // A stopped process cannot handle `SIGTERM` until it is continued. A failure here is
        // harmless, because `SIGKILL` follows at the deadline.
        let _ = self.signal(SIGCONT);
        Ok(())
    }

    pub(crate) fn kill(&mut self) -> io::Result<()> {
        self.signal(SIGKILL)
    }

    /// Returns whether the child and its whole group have exited. Call this as soon as the child
    /// has been reaped, before its PID can be reused.
    pub(crate) fn has_exited(&mut self, is_reaped: bool) -> bool {
        self.is_reaped |= is_reaped;
        if self.is_reaped && !self.skip_group {
            // A PID is reused only once its group is empty, so a new process with this PID means
            // that the group is gone.
            self.skip_group = exists(self.pid) || !self.has_live_member();
        }
        self.is_reaped && self.skip_group
    }

    fn signal(&mut self, signal: c_int) -> io::Result<()> {
        // This is checked each time, because a child can create or leave its group at any point.
        let is_alone = !self.is_reaped && (self.skip_group || getpgid(self.pid) != self.pid);
        let to_group = if self.skip_group { Ok(()) } else { send(-self.pid, signal) };
        if is_alone {
            send(self.pid, signal)?;
        }
        to_group.or_else(|error| if self.has_live_member() { Err(error) } else { Ok(()) })
    }

    #[cfg(any(target_os = "linux", target_os = "android"))]
    fn has_live_member(&mut self) -> bool {
        if !exists(-self.pid) {
            return false;
        }
        let mut seen_any = false;
        let last_live_member = self.last_live_member.and_then(|pid| procfs::one(self.pid, pid));
        // Scan twice, because one scan can miss a process whose parent forks and exits during it.
        let all = last_live_member.into_iter().chain((0..2).flat_map(|_| procfs::all(self.pid)));
        let live = all.inspect(|_| seen_any = true).find(|member| member.is_alive);
        self.last_live_member = live.map(|member| member.pid);
        // If `/proc` shows no member at all, it is hidden or missing, so trust `kill`.
        self.last_live_member.is_some() || !seen_any
    }

    #[cfg(not(any(target_os = "linux", target_os = "android")))]
    fn has_live_member(&mut self) -> bool {
        exists(-self.pid)
    }
}

/// Checks a group whose leader was reaped at some unknown time. Its ID may since have been reused
/// by a daemon, whose group has no leader either, but which has a session of its own.
#[cfg(any(target_os = "linux", target_os = "android"))]
fn is_in_our_session(group: pid_t) -> bool {
    // SAFETY: `getsid` takes no pointers.
    let session = unsafe { libc::getsid(0) };
    exists(-group) && procfs::all(group).next().is_some_and(|member| member.session == session)
}

/// Nothing can be found out about such a group here, so it is left alone.
#[cfg(not(any(target_os = "linux", target_os = "android")))]
fn is_in_our_session(_group: pid_t) -> bool {
    false
}
