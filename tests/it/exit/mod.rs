//! `AtExit` and signals, in real programs that end in every way. Those programs are in
//! `tests/programs`.

mod endings;
#[cfg(target_os = "linux")]
mod job;
#[cfg(target_os = "linux")]
mod posix;
#[cfg(target_os = "linux")]
mod terminal;
#[cfg(windows)]
mod windows;

use std::process::Command;

use crate::support::child::Process;

const PROGRAM: &str = env!("CARGO_BIN_EXE_exiting");

/// Starts a scene of `programs/exiting`.
fn start(scene: &str, ending: &str) -> Process {
    Process::start(Command::new(PROGRAM).args([scene, ending]))
}

/// Checks what the scene `tool` has left. Call it after `finish`, which sees its processes end.
#[track_caller]
fn assert_tidy(tool: &Process) {
    assert!(!tool.path("scratch").exists());
    assert_eq!(tool.file("log"), "first\nlast\n");
}
