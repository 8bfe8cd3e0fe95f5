//! Children are waited for.

use std::io::{self, Write};
use std::process::Child;
use std::time::Duration;

use dispose_core::{prelude::*, release};

use crate::support::child::shell;
use crate::support::{PATIENCE, in_time, is_reaped};

/// Ends `script` by `end`, and checks that no zombie is left.
fn ended(script: &str, end: fn(Child) -> Result<(), DisposeError>) -> io::Result<()> {
    let child = shell(script).spawn().unwrap();
    let pid = child.id();
    let result = in_time(move || end(child));
    assert!(is_reaped(pid));
    Ok(result?)
}

#[test]
fn a_child_that_waits_for_its_input_ends_and_is_reaped() {
    #[derive(Disposable)]
    struct Filter(#[owned] Slot<Child>);

    let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    let mut filter = Filter(shell(&format!("cat > '{}'", path.display())).spawn().unwrap().into());
    let pid = filter.0.id();
    filter.0.stdin.as_mut().unwrap().write_all(b"input").unwrap();
    in_time(move || drop(filter));
    assert!(is_reaped(pid));
    assert_eq!(std::fs::read(path).unwrap(), b"input");
}

#[test]
fn a_status_other_than_success_is_an_error_that_shows_it() {
    let error = ended("exit 3", Child::release).unwrap_err();
    assert_eq!(error.to_string(), "the child process ended with exit status: 3");
    assert!(ended("kill -9 $$", Child::release).unwrap_err().to_string().contains("SIGKILL"));
}

#[test]
fn a_child_that_fills_its_output_pipe_does_not_hang_the_release() {
    assert!(ended("exec yes", Child::release).unwrap_err().to_string().contains("SIGPIPE"));
}

#[test]
fn wait_or_kill_ends_a_child_that_ignores_its_input() {
    let end = |child| release::wait_or_kill(Duration::from_millis(20))(child);
    assert_eq!(ended("exec sleep 1000", end).unwrap_err().kind(), io::ErrorKind::TimedOut);
}

#[test]
fn wait_or_kill_checks_the_status_of_a_child_that_ends_in_time() {
    ended("exec cat", |child| release::wait_or_kill(Duration::MAX)(child)).unwrap();
    let error = ended("kill -9 $$", |child| release::wait_or_kill(PATIENCE)(child)).unwrap_err();
    assert!(error.to_string().contains("SIGKILL"));
}

#[test]
fn kill_reaps_a_child_whether_or_not_it_has_ended() {
    ended("exec sleep 1000", release::kill).unwrap();
    let wait_first = |mut child: Child| child.wait().map(|_| release::kill(child))?;
    ended("exit 3", wait_first).unwrap();
}
