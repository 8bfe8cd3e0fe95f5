//! The examples of `docs/leaks-and-testing.md`. They are tests, so they run as they stand. Then each
//! fixture's test runs again in a child process, where it fails or hangs.

#![cfg(target_os = "linux")]

mod recipes;

mod sweep {
    include!(concat!(env!("OUT_DIR"), "/testing_finding_lost_errors.rs"));
}

mod cancellation {
    include!(concat!(env!("OUT_DIR"), "/testing_cancelling_at_every_await.rs"));
}

use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::time::Duration;
use std::{env, fs};

use dispose_core::{Using, release::kill};
use tempfile::tempdir;

/// Longer than any test takes, even on a busy machine.
const PATIENCE: Duration = Duration::from_secs(120);

/// Runs one test of `recipes`, whose code under test behaves as `mode` says. A test that hangs gets
/// `SIGTERM`, as from nextest. Returns its status, and what its fixture has left behind.
fn run(test: &str, mode: &str) -> (ExitStatus, Vec<String>) {
    let directory = tempdir().unwrap();
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["--exact", &format!("recipes::{test}"), "--nocapture"]);
    command.env(recipes::MODE, mode).env("TMPDIR", directory.path());
    command.stdout(Stdio::null()).stderr(Stdio::piped()).process_group(0);
    let mut child = Using::with(command.spawn().unwrap(), kill);

    let mut output = BufReader::new(child.stderr.take().unwrap());
    let mut text = String::new();
    while !text.ends_with(recipes::IN_USE) {
        assert_ne!(output.read_line(&mut text).unwrap(), 0, "the fixture was not used:\n{text}");
    }
    if mode == "hangs" {
        // SAFETY: it takes no pointer, and the group is the child's own.
        assert_eq!(unsafe { libc::killpg(child.id().cast_signed(), libc::SIGTERM) }, 0);
    }
    output.read_to_string(&mut text).unwrap();
    let status = child.wait().unwrap();
    assert_eq!(text.contains("assertion `left == right` failed"), mode == "fails", "{text}");

    let servers = text.lines().filter_map(|line| line.strip_prefix(recipes::SERVER));
    let running = servers.filter(|id| Path::new("/proc").join(id).exists()).map(str::to_owned);
    let files = fs::read_dir(&directory).unwrap().map(|entry| format!("{:?}", entry.unwrap()));
    (status, running.chain(files).collect())
}

#[test]
fn each_fixture_is_cleaned_up_whether_its_assertion_passes_or_fails() {
    for test in ["plain", "with_tokio", "with_rstest", "shared", "may_hang", "rstest_with_an_owner"]
    {
        for (mode, code) in [("passes", 0), ("fails", 101)] {
            let (status, left) = run(test, mode);
            assert_eq!((status.code(), left), (Some(code), vec![]), "{test} {mode}");
        }
    }
}

#[test]
fn a_fixture_is_cleaned_up_when_its_test_is_ended_at_a_timeout() {
    let (status, left) = run("may_hang", "hangs");
    assert_eq!((status.signal(), left), (Some(libc::SIGTERM), vec![]));
}

#[test]
fn a_teardown_that_is_only_spawned_dies_with_the_runtime() {
    let (status, left) = run("only_spawned", "fails");
    assert_eq!((status.code(), left.len()), (Some(101), 1));
}
