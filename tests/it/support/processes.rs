//! Watching other processes through `/proc`, and setting up their signals.

use std::{fs, io};

pub fn state(pid: u32) -> Option<char> {
    fs::read_to_string(format!("/proc/{pid}/stat")).ok()?.rsplit_once(") ")?.1.chars().next()
}

pub fn is_dead(pid: u32) -> bool {
    matches!(state(pid), None | Some('Z' | 'X'))
}

pub fn live_in_session(session: u32) -> Vec<u32> {
    let names = fs::read_dir("/proc").unwrap().map(|entry| entry.unwrap().file_name());
    let pids = names.filter_map(|name| name.to_str()?.parse::<u32>().ok());
    // SAFETY: it takes no pointer.
    let is_member = |pid: u32| unsafe { libc::getsid(pid.cast_signed()) } == session.cast_signed();
    pids.filter(|&pid| is_member(pid) && !is_dead(pid)).collect()
}

/// Stops ignoring the signals that the tests themselves were started with ignored. This is for
/// `pre_exec`.
pub fn default_signals() -> io::Result<()> {
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
        // SAFETY: the action is not a function.
        unsafe { libc::signal(signal, libc::SIG_DFL) };
    }
    Ok(())
}
