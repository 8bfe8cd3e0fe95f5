//! Lists the members of a process group from `/proc`.
//!
//! `kill` cannot tell a zombie from a live process, and in a container an orphan may never be
//! reaped.

use alloc::format;
use std::fs;

pub(super) struct Member {
    pub(super) pid: i32,
    pub(super) session: i32,
    pub(super) is_alive: bool,
}

pub(super) fn all(group: i32) -> impl Iterator<Item = Member> {
    let entries = fs::read_dir("/proc").into_iter().flatten().map_while(Result::ok);
    entries.filter_map(move |entry| one(group, entry.file_name().to_str()?.parse().ok()?))
}

/// Returns `None` unless `pid` exists and is in `group`.
pub(super) fn one(group: i32, pid: i32) -> Option<Member> {
    let stat = fs::read(format!("/proc/{pid}/stat")).ok()?;
    // The fields follow the program's name, which is in brackets and may hold any byte.
    let mut fields = str::from_utf8(stat.rsplit(|&byte| byte == b')').next()?).ok()?.split(' ');
    let state = fields.nth(1)?;
    let mut number = |skipped| fields.nth(skipped)?.parse::<i32>().ok();
    let (actual_group, session, threads) = (number(1)?, number(0)?, number(13)?);
    // A process shows as a zombie once its main thread has exited, even if other threads are
    // running.
    let is_alive = !matches!(state, "Z" | "X") || threads > 1;
    (actual_group == group).then_some(Member { pid, session, is_alive })
}
