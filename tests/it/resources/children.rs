//! Children of std's and of tokio's, on any system. Those that need a shell or a signal are in
//! `processes.rs`, `child_output.rs` and `terminate.rs`.

use std::io;
use std::process::Stdio;

use super::ending::{Ending, FLAVOURS, WAITING, with_std};
use crate::support::PATIENCE;
use crate::support::child::program;
use crate::support::timeout::SHORT;

/// How a child with three pipes ends under std, and under tokio.
fn ended(tasks: &str, ending: Ending) -> [io::Result<()>; 2] {
    FLAVOURS.map(|flavour| {
        let mut command = program(tasks);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        flavour(command, ending)
    })
}

#[test]
fn a_child_that_prints_as_it_ends_is_neither_blocked_nor_killed() {
    for tasks in ["", "cat", "cat print=1000000", "eprint=300000 print=300000 cat eprint=1"] {
        for ending in WAITING {
            ended(tasks, ending).into_iter().for_each(Result::unwrap);
        }
    }
}

#[test]
fn a_status_other_than_success_is_an_error_that_shows_it() {
    let status = program("exit=3").status().unwrap();
    for result in WAITING.into_iter().flat_map(|ending| ended("cat eprint=1 exit=3", ending)) {
        assert_eq!(
            result.unwrap_err().to_string(),
            format!("the child process ended with {status}")
        );
    }
}

#[test]
fn only_the_plain_release_closes_the_output_of_a_child_that_prints_too_much() {
    for result in ended("print=20000000", Ending::Release) {
        let error = result.unwrap_err().to_string();
        assert!(error.contains("13; its output was closed because it had printed more"), "{error}");
    }
    for ending in [Ending::Drain, Ending::WaitOrKill(PATIENCE)] {
        ended("print=20000000", ending).into_iter().for_each(Result::unwrap);
    }
}

#[test]
fn wait_or_kill_kills_at_its_limit_whatever_the_child_prints() {
    for tasks in ["sleep", "print=1000000000000"] {
        for result in ended(tasks, Ending::WaitOrKill(SHORT)) {
            assert_eq!(result.unwrap_err().kind(), io::ErrorKind::TimedOut, "{tasks}");
        }
    }
}

#[test]
fn kill_and_terminate_end_a_child_that_does_not_listen_and_check_no_status() {
    for ending in [Ending::Kill, Ending::Terminate] {
        ended("sleep", ending).into_iter().for_each(Result::unwrap);
    }
}

#[test]
fn kill_never_lets_a_child_see_the_end_of_its_input() {
    let folder = tempfile::tempdir().unwrap();
    for flavour in FLAVOURS {
        let mut command = program("cat touch=committed");
        command.current_dir(&folder).stdin(Stdio::piped());
        flavour(command, Ending::Kill).unwrap();
    }
    assert!(!folder.path().join("committed").exists());
}

#[test]
fn a_grandchild_that_holds_the_pipes_does_not_hold_the_release() {
    for ending in WAITING {
        // The grandchild lives until its input ends, which is only afterwards.
        let (input, _held) = io::pipe().unwrap();
        let mut command = program("leave=cat");
        command.stdin(input).stdout(Stdio::piped()).stderr(Stdio::piped());
        with_std(command, ending).unwrap();
    }
}
