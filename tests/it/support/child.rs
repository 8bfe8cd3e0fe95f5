//! Runs part of a test in its own process, where it may abort or change process-wide state.

use std::any::type_name;
use std::env;
use std::io::{Read, Seek};
use std::process::{self, Command};

use dispose_core::release::wait_or_kill;

use super::PATIENCE;

const MARK: &str = "DISPOSE_TESTS_CHILD";

/// Returns a command that runs `programs/child.rs` with these arguments.
pub fn program(tasks: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_child"));
    command.args(tasks.split_whitespace());
    command
}

/// Runs `body` in a child process, and returns the child's standard error. `body` must be a closure
/// in a test function, because the child runs that test again.
pub fn in_child<F: FnOnce()>(body: F) -> String {
    in_child_with(&[], body)
}

pub fn in_child_with<F: FnOnce()>(vars: &[(&str, &str)], body: F) -> String {
    if let Some(proof) = env::var_os(MARK) {
        body();
        std::fs::write(proof, "").unwrap();
        process::exit(0);
    }
    let path: Vec<_> = type_name::<F>().split("::").filter(|it| *it != "{{closure}}").collect();
    let dir = tempfile::tempdir().unwrap();
    let (proof, mut stderr) = (dir.path().join("finished"), tempfile::tempfile().unwrap());
    let child = Command::new(env::current_exe().unwrap())
        .args(["--exact", &path[1..].join("::"), "--nocapture"])
        .env(MARK, &proof)
        .env_remove("RUST_BACKTRACE")
        .env_remove("RUST_LIB_BACKTRACE")
        .envs(vars.iter().copied())
        .stdout(process::Stdio::null())
        .stderr(stderr.try_clone().unwrap())
        .spawn();
    let ended = wait_or_kill(PATIENCE)(child.unwrap());

    let mut text = String::new();
    stderr.rewind().and_then(|()| stderr.read_to_string(&mut text)).unwrap();
    assert!(ended.is_ok() && proof.exists(), "{ended:?}\n{text}");
    text
}
