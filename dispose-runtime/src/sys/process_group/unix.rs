//! A number is the child's only until the child is reaped, and its group's only while that has
//! members. After that it may be anybody's, so nothing is sent without a look just before.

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

/// Whether the process, or with a minus the group, is there, be it as a zombie.
fn exists(target: pid_t) -> bool {
    // Apple's systems refuse to signal a group of zombies.
    let refusal_counts = target > 0 || cfg!(not(target_vendor = "apple"));
    send(target, 0)
        .map_or_else(|it| refusal_counts && it.kind() == io::ErrorKind::PermissionDenied, |()| true)
}

/// A child, and the group that has its number.
pub(crate) struct ProcessGroup {
    pid: pid_t,
    is_reaped: bool,
    /// Whether the group is never to be touched: it is ours too, or is over, or is a stranger's.
    skip_group: bool,
    /// The member last seen alive, who is asked first.
    #[cfg(any(target_os = "linux", target_os = "android"))]
    last_live_member: Option<pid_t>,
}

impl ProcessGroup {
    /// `reap` reaps the child if it has ended, and tells whether it is reaped by now.
    pub(crate) fn of(pid: u32, reap: impl FnOnce() -> bool) -> Option<Self> {
        // To `kill`, 0 and -1 mean far more than one process or group.
        let pid = pid_t::try_from(pid).ok().filter(|&pid| pid > 1)?;
        let was_there = exists(pid);
        let is_reaped = reap();
        let pid_was_reused = is_reaped && !was_there && !is_in_our_session(pid);
        let mut group = Self {
            pid,
            is_reaped,
            skip_group: pid_was_reused || getpgid(0) == pid,
            #[cfg(any(target_os = "linux", target_os = "android"))]
            last_live_member: None,
        };
        group.has_exited(is_reaped);
        Some(group)
    }

    pub(crate) fn terminate(&mut self) -> io::Result<()> {
        self.signal(SIGTERM)?;
        // One that is stopped would not hear it. If this fails, the kill still follows.
        let _ = self.signal(SIGCONT);
        Ok(())
    }

    pub(crate) fn kill(&mut self) -> io::Result<()> {
        self.signal(SIGKILL)
    }

    /// Whether nobody is left. It must be told as soon as the child has been reaped.
    pub(crate) fn has_exited(&mut self, is_reaped: bool) -> bool {
        self.is_reaped |= is_reaped;
        if self.is_reaped && !self.skip_group {
            // A number is given out again only once its group is empty.
            self.skip_group = exists(self.pid) || !self.has_live_member();
        }
        self.is_reaped && self.skip_group
    }

    fn signal(&mut self, signal: c_int) -> io::Result<()> {
        // Asked each time, since a child may found its group late, or leave it.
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
        // Twice, since one search can miss a process whose parent made it and ended meanwhile.
        let all = last_live_member.into_iter().chain((0..2).flat_map(|_| procfs::all(self.pid)));
        self.last_live_member =
            all.inspect(|_| seen_any = true).find(|it| it.is_alive).map(|it| it.pid);
        // Where `/proc` shows none of them, `kill` is believed.
        self.last_live_member.is_some() || !seen_any
    }

    #[cfg(not(any(target_os = "linux", target_os = "android")))]
    fn has_live_member(&mut self) -> bool {
        exists(-self.pid)
    }
}

/// For a group whose leader was reaped who knows when. Its number may since have gone to a daemon,
/// which has no leader either, but has a session of its own.
#[cfg(any(target_os = "linux", target_os = "android"))]
fn is_in_our_session(group: pid_t) -> bool {
    // SAFETY: `getsid` takes no pointers.
    let session = unsafe { libc::getsid(0) };
    exists(-group) && procfs::all(group).next().is_none_or(|it| it.session == session)
}

#[cfg(not(any(target_os = "linux", target_os = "android")))]
fn is_in_our_session(_group: pid_t) -> bool {
    true
}
