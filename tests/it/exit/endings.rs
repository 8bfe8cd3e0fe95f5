//! `AtExit` in real programs that return, exit or panic. `posix.rs` has the signals.

use super::{assert_tidy, start};

/// The endings after which the platform runs hooks, and the status of each.
const ENDINGS: &[(&str, i32)] = if cfg!(windows) {
    &[("return", 0)]
} else {
    &[("return", 0), ("exit", 3), ("exit-on-a-thread", 3)]
};

#[track_caller]
fn lines(scene: &str, ending: &str, code: i32) -> Vec<String> {
    let mut scene = start(scene, ending);
    let (status, lines) = scene.finish();
    assert_eq!(status.code(), Some(code), "{ending}: {lines:?} {}", scene.stderr());
    lines
}

/// The endings run concurrently, because some scenes wait for a deadline.
fn at_each_ending(scene: &str, expected: &[&str]) {
    std::thread::scope(|scope| {
        for (ending, code) in ENDINGS {
            scope.spawn(move || assert_eq!(lines(scene, ending, *code), expected, "{ending}"));
        }
    });
}

#[test]
fn the_folder_and_the_helper_go_and_a_static_log_is_whole_however_main_ends() {
    for (ending, code) in ENDINGS.iter().chain(&[("panic", 101)]) {
        let mut tool = start("tool", ending);
        assert_eq!(tool.finish().0.code(), Some(*code));
        assert_tidy(&tool);
        assert_eq!(tool.stderr().is_empty(), *ending != "panic");
    }
}

#[test]
fn an_exit_needs_no_call_to_handle_signals() {
    at_each_ending("unasked", &["released"]);
}

#[test]
fn only_dispose_commits() {
    assert_eq!(lines("outcomes", "", 0), ["commit", "rollback", "rollback", "rollback"]);
}

#[test]
fn a_field_may_hold_what_is_not_sync_and_a_forgotten_lease_does_not_hold_up_its_owner() {
    let refusal = "cannot use `AtExit<Cell<u8>>`: it has been disposed";
    assert_eq!(lines("field", "", 0), ["commit", "counted 7", refusal]);
}

#[test]
#[cfg_attr(windows, ignore = "nothing runs after `process::exit`")]
fn a_lease_of_the_exiting_thread_is_reported_and_the_others_still_go() {
    let report = "Failed: timed out with 1 lease still out, which will release the value \
                  (in `AtExit<()>`)";
    assert_eq!(lines("own-lease", "exit", 3), ["newer", report, "older"]);
}

#[test]
fn a_short_lease_is_waited_for() {
    at_each_ending("short-lease", &["last use", "released"]);
}

#[test]
fn a_release_that_hangs_is_reported_and_the_others_still_go() {
    let lines = lines("hangs", "return", 0);
    let [newer, report, older] = &lines[..] else { panic!("{lines:?}") };
    assert_eq!([newer, older], ["newer", "older"]);
    assert!(report.starts_with("Failed: the release did not end within "), "{report}");
    assert!(report.ends_with(", and was left running (in `AtExit<()>`)"), "{report}");
}

#[test]
fn forty_releases_that_hang_do_not_starve_the_last() {
    assert_eq!(lines("many-hang", "return", 0), ["newer", "older"]);
}

#[test]
fn a_release_that_panics_is_reported_and_changes_no_status() {
    at_each_ending("panics", &["newer", "Panicked: panicked: broken (in `AtExit<()>`)", "older"]);
}

#[test]
fn a_failure_goes_to_standard_error_by_default() {
    let mut scene = start("fails", "return");
    assert!(scene.finish().0.success());
    assert_eq!(scene.stderr(), "dispose-core: broken (in `AtExit<()>`)\n");
}

#[test]
fn a_failure_is_reported_while_an_older_log_is_still_open() {
    let mut scene = start("reports-to-log", "");
    assert!(scene.finish().0.success());
    assert_eq!(scene.file("log"), "broken (in `AtExit<()>`)\n");
}

#[test]
fn a_value_that_a_release_makes_is_released_too() {
    at_each_ending("makes-one", &["newer", "older", "made"]);
}

#[test]
fn a_value_that_is_made_once_all_the_others_have_gone_is_released_too() {
    at_each_ending("reporter-makes-one", &["made"]);
}

#[test]
fn releases_that_make_values_without_end_neither_starve_the_others_nor_keep_the_process() {
    assert_eq!(lines("makes-endlessly", "return", 0), ["newer", "older"]);
}

#[test]
#[cfg_attr(windows, ignore = "nothing runs after `process::exit`")]
fn a_release_that_calls_exit_changes_no_status_and_skips_no_other() {
    at_each_ending("exits", &["newer", "older"]);
}

#[test]
#[cfg_attr(windows, ignore = "nothing runs after `process::exit`")]
fn an_exit_from_within_dispose_does_not_wait_for_itself() {
    assert_eq!(lines("exits-in-dispose", "", 9), ["older"]);
}

#[test]
fn a_release_may_call_release_all() {
    at_each_ending("releases-all", &["newer", "older"]);
}

#[test]
fn a_reporter_that_hangs_holds_up_neither_the_others_nor_the_end() {
    assert_eq!(lines("reporter-hangs", "return", 0), ["newer", "older"]);
}

#[test]
fn standard_error_may_be_locked_for_ever() {
    assert_eq!(lines("stderr-locked", "return", 0), ["newer", "older"]);
}

#[test]
fn a_failure_is_printed_while_another_thread_holds_the_lock_on_standard_error() {
    for (ending, code) in ENDINGS {
        let mut scene = start("locks-held", ending);
        assert_eq!(scene.finish().0.code(), Some(*code));
        assert_eq!(scene.stderr(), "dispose-core: broken (in `AtExit<()>`)\n");
    }
}

#[test]
fn the_process_is_ending_at_exit_but_not_in_release_all() {
    at_each_ending("is-ending", &["false", "false", "older", "newer", "true"]);
}

#[test]
fn a_release_that_another_thread_has_begun_is_waited_for_in_its_turn() {
    at_each_ending("release-under-way", &["newer", "finished", "older"]);
}

#[test]
fn release_all_returns_the_failures_and_later_values_still_work() {
    let rolled_back = "failed: DisposeStack[1]: `on_error` ran, because another owner released \
                       the shared value: by a drop, after a failure or a timeout, or with \
                       `exit::release_all`";
    assert_eq!(
        lines("release-all", "", 0),
        ["rollback", "failed: panicked: badly", "failed: broken", rolled_back, "ok", "later"]
    );
}

#[test]
fn what_release_all_gave_up_is_not_waited_for_again_and_a_last_lease_still_releases() {
    assert_eq!(lines("release-all-late", "", 0), ["older", "2 TimedOut", "leased"]);
}

fn assert_cost_is_constant(values: usize) {
    let lines = lines("counted", &values.to_string(), 0);
    assert_eq!(lines[0], lines[1]);
    assert!(lines.iter().all(|line| line.ends_with(" 0 bytes stay")), "{lines:?}");
}

#[test]
fn many_values_cost_the_same_each_and_leave_nothing_behind() {
    assert_cost_is_constant(20_000);
}

#[test]
#[ignore = "takes seconds; `.ci/run` runs it"]
fn a_million_values_cost_the_same_each_and_leave_nothing_behind() {
    assert_cost_is_constant(1_000_000);
}
