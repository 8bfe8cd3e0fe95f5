//! Starting other processes, and watching them through `/proc`.

use std::time::{Duration, Instant};
use std::{fs, io, thread};

use super::PATIENCE;

/// Calls `done` until it returns `true`, and fails the test if it never does.
#[track_caller]
pub fn wait_until(mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < PATIENCE, "it hangs");
        thread::sleep(Duration::from_millis(1));
    }
}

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

/// Leaves only `ignored` ignored, however the tests themselves were started. This is for
/// `pre_exec`.
pub fn default_signals(ignored: Option<i32>) -> io::Result<()> {
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
        let action = if ignored == Some(signal) { libc::SIG_IGN } else { libc::SIG_DFL };
        // SAFETY: neither action is a function.
        unsafe { libc::signal(signal, action) };
    }
    Ok(())
}
