//! `AtExit` in real programs that get an event from their console.

use std::os::windows::process::CommandExt;
use std::process::Command;

use windows_sys::Win32::Foundation::STATUS_CONTROL_C_EXIT;
use windows_sys::Win32::System::Threading::CREATE_NO_WINDOW;

use super::{PROGRAM, assert_tidy, start};
use crate::support::child::Process;

/// Plays a scene in a console of its own, and returns it with what it printed.
#[track_caller]
fn interrupted(scene: &str, ending: &str) -> (Process, Vec<String>) {
    let mut command = Command::new(PROGRAM);
    command.creation_flags(CREATE_NO_WINDOW);
    let mut scene = Process::start(command.args([scene, ending]));
    let (status, lines) = scene.finish();
    let stderr = scene.stderr();
    assert_eq!(status.code(), Some(STATUS_CONTROL_C_EXIT), "{ending}: {lines:?} {stderr}");
    (scene, lines)
}

#[test]
fn each_event_releases_everything_and_ends_the_process_as_ctrl_c_does() {
    for event in ["ctrl-c", "ctrl-break", "close", "shutdown"] {
        assert_tidy(&interrupted("tool", event).0);
    }
}

#[test]
fn a_second_event_ends_the_process_at_once() {
    assert_eq!(interrupted("second-event", "ctrl-c").1, ["newer", "stuck"]);
}

#[test]
fn a_release_that_hangs_after_an_event_costs_only_the_limit() {
    let (scene, lines) = interrupted("stuck", "ctrl-c");
    assert_eq!(lines, ["newer", "older"]);
    assert!(scene.stderr().contains("was left running"));
}

#[test]
fn a_main_that_returns_during_the_cleanup_waits_for_it() {
    assert_eq!(interrupted("returns-meanwhile", "").1, ["finished", "older"]);
}

#[test]
fn process_exit_runs_nothing_and_so_release_all_goes_before_it() {
    let (status, lines) = start("releases-and-exits", "").finish();
    assert_eq!(status.code(), Some(3));
    assert_eq!(lines, ["released", "ok"]);
}
