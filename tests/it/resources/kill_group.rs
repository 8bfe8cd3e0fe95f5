//! `release::kill_group` on real process trees, for std's child and tokio's.

use std::io::{self, BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::Duration;

use dispose_core::{prelude::*, release};

use crate::support::processes::is_dead;
use crate::support::runtimes::on_one_thread;
use crate::support::{child, is_reaped, poll_times, wait_until};

/// A child of the shell and a grandchild, which ignore `SIGTERM` and print their PIDs.
const TREE: &str = r#"trap '' TERM
                      sleep 300 & echo $!
                      sh -c 'sleep 300 & echo $!; wait' &"#;

/// Returns a command for `script`, and a function that reads the next PID that it prints.
fn shell(script: &str) -> (Command, impl FnMut() -> u32 + use<>) {
    let (output, writer) = io::pipe().unwrap();
    let mut command = child::shell(script);
    command.stdout(writer);
    let mut lines = BufReader::new(output).lines();
    (command, move || lines.next().unwrap().unwrap().parse().unwrap())
}

/// Starts `script` as std's child and as tokio's, and kills it once `before` has seen its PID.
/// `after` gets the two PIDs that it printed.
fn kill_each(script: String, leads: bool, before: fn(u32), after: fn([u32; 2])) {
    on_one_thread(async move || {
        for on_tokio in [false, true] {
            let (mut command, mut next_pid) = shell(&script);
            if leads {
                command.process_group(0);
            }
            let mut ready = |pid| {
                let printed = [next_pid(), next_pid()];
                before(pid);
                (pid, printed)
            };
            let (pid, printed) = if on_tokio {
                let child = tokio::process::Command::from(command).spawn().unwrap();
                let pids = ready(child.id().unwrap());
                release::tokio::kill_group(child).await.map(|()| pids).unwrap()
            } else {
                let child = command.spawn().unwrap();
                let pids = ready(child.id());
                release::kill_group(child).map(|()| pids).unwrap()
            };
            assert!(is_reaped(pid), "on tokio: {on_tokio}");
            after(printed);
        }
    });
}

fn are_dead(pids: [u32; 2]) {
    assert_eq!(pids.map(is_dead), [true; 2]);
}

#[test]
fn the_whole_tree_is_dead_when_it_returns() {
    kill_each(format!("{TREE} wait"), true, drop, are_dead);
}

#[test]
fn the_tree_is_killed_even_if_its_leader_has_exited() {
    kill_each(TREE.into(), true, |leader| wait_until(|| is_dead(leader)), are_dead);
}

#[test]
fn a_child_that_leads_no_group_is_killed_alone() {
    kill_each(format!("{TREE} wait"), false, drop, |descendants| {
        for pid in descendants {
            assert!(!is_dead(pid));
            // SAFETY: it takes no pointer.
            assert_eq!(unsafe { libc::kill(pid.cast_signed(), libc::SIGKILL) }, 0);
        }
    });
}

#[test]
fn a_child_that_has_been_waited_for_is_no_error() {
    on_one_thread(async || {
        let mut child = Command::new("false").process_group(0).spawn().unwrap();
        child.wait().unwrap();
        release::kill_group(child).unwrap();

        let mut child = tokio::process::Command::new("false").process_group(0).spawn().unwrap();
        child.wait().await.unwrap();
        release::tokio::kill_group(child).await.unwrap();
    });
}

fn tokio_tree() -> (tokio::process::Child, [u32; 2]) {
    let (command, mut next_pid) = shell(&format!("{TREE} wait"));
    let child = tokio::process::Command::from(command).process_group(0).spawn().unwrap();
    (child, [next_pid(), next_pid()])
}

#[test]
fn the_tree_is_killed_before_the_future_is_polled() {
    on_one_thread(async || {
        let (child, descendants) = tokio_tree();
        let reaping = release::tokio::kill_group(child);
        wait_until(|| descendants.into_iter().all(is_dead));
        assert!(poll_times(0, reaping).is_none());
    });
}

#[test]
fn a_deadline_that_has_passed_still_lets_it_reap() {
    #[derive(AsyncDisposable)]
    struct Agent(#[owned(async, with = release::tokio::kill_group)] Slot<tokio::process::Child>);

    on_one_thread(async || {
        let (child, descendants) = tokio_tree();
        let pid = child.id().unwrap();
        Agent(child.into()).dispose_async_within(Duration::ZERO).await.unwrap();
        assert!(is_reaped(pid));
        are_dead(descendants);
    });
}
