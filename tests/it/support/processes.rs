//! Watching other processes through `/proc`.

use std::time::{Duration, Instant};
use std::{fs, thread};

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

/// Returns a field of `/proc/PID/stat`, counting from the one after the program's name.
fn stat(pid: u32, index: usize) -> Option<String> {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    stat.rsplit_once(") ")?.1.split(' ').nth(index).map(str::to_owned)
}

pub fn state(pid: u32) -> Option<char> {
    stat(pid, 0)?.chars().next()
}

pub fn is_dead(pid: u32) -> bool {
    matches!(state(pid), None | Some('Z' | 'X'))
}
