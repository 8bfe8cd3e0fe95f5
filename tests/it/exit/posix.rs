//! `AtExit` in real programs that are signalled, or fork.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use libc::{SIGHUP, SIGINT, SIGTERM};

use super::{PROGRAM, assert_tidy, start};
use crate::support::cargo::{cargo, profile_dir};
use crate::support::child::{Process, output_of, shell};
use crate::support::wait_until;

#[track_caller]
fn expect(scene: &Process, lines: &[&str]) {
    for line in lines {
        assert_eq!(scene.line(), Some(format!("{line}\n")), "{}", scene.stderr());
    }
}

fn signalled(scene: &str, signal: i32) -> Process {
    let scene = start(scene, "signal");
    expect(&scene, &["ready"]);
    scene.signal(signal);
    scene
}

fn go_on(scene: &mut Process) {
    writeln!(scene.child.stdin.as_mut().unwrap()).unwrap();
}

#[track_caller]
fn dies_by(scene: &mut Process, signal: i32, expected: &[&str]) {
    let (status, lines) = scene.finish();
    assert_eq!(status.signal(), Some(signal), "{status} {lines:?} {}", scene.stderr());
    assert_eq!(lines, expected);
}

#[test]
fn on_each_signal_the_folder_and_the_helpers_go_the_log_is_whole_and_the_signal_shows() {
    for scene in ["tool", "wrapped-tool"] {
        for signal in [SIGINT, SIGTERM, SIGHUP] {
            let mut tool = signalled(scene, signal);
            dies_by(&mut tool, signal, &[]);
            assert_tidy(&tool);
            assert_eq!(tool.stderr(), "");
        }
    }
}

#[test]
fn no_signal_is_handled_until_the_program_asks() {
    dies_by(&mut signalled("unasked", SIGTERM), SIGTERM, &[]);
}

#[test]
fn whatever_a_release_or_the_reporter_does_the_others_go_and_the_signal_shows() {
    let scenes = ["many-hang", "exits", "libc-exit", "reporter-hangs", "stderr-locked", "fails"];
    for mut scene in scenes.map(|scene| signalled(scene, SIGTERM)) {
        dies_by(&mut scene, SIGTERM, &["newer", "older"]);
    }
    let report = "Panicked: panicked: broken (in `AtExit<()>`)";
    dies_by(&mut signalled("panics", SIGINT), SIGINT, &["newer", report, "older"]);
    dies_by(&mut signalled("makes-one", SIGINT), SIGINT, &["newer", "older", "made"]);
}

#[test]
fn a_lease_that_is_never_given_back_does_not_keep_the_process() {
    let (status, lines) = signalled("own-lease", SIGINT).finish();
    assert_eq!((status.signal(), lines.len(), &*lines[2]), (Some(SIGINT), 3, "older"));
}

#[test]
fn a_release_that_calls_the_c_librarys_exit_changes_no_status() {
    let (status, lines) = start("libc-exit", "exit").finish();
    assert_eq!((status.code(), lines.join(" ")), (Some(3), "newer older".into()));
}

#[test]
fn a_release_that_calls_exit_does_not_keep_a_process_that_can_start_no_thread() {
    dies_by(&mut signalled("exits-without-threads", SIGTERM), SIGTERM, &["newer", "older"]);
}

#[test]
fn a_second_signal_ends_the_process_at_once() {
    for [first, second] in [[SIGINT, SIGINT], [SIGINT, SIGTERM], [SIGHUP, SIGHUP]] {
        let mut scene = signalled("slow", first);
        expect(&scene, &["newer", "begun"]);
        scene.signal(second);
        dies_by(&mut scene, second, &[]);
    }
}

#[test]
fn a_signal_that_is_sent_twice_in_one_go_counts_once() {
    dies_by(&mut start("echo", ""), SIGTERM, &["released"]);
}

#[test]
fn a_signal_during_an_exit_lets_the_cleanup_finish_once() {
    let mut scene = start("slow", "exit");
    expect(&scene, &["newer", "begun"]);
    scene.signal(SIGTERM);
    go_on(&mut scene);
    dies_by(&mut scene, SIGTERM, &["finished", "older"]);
}

#[test]
fn main_cannot_cut_the_cleanup_of_a_signal_short_or_hide_the_signal() {
    for ending in ["return", "error", "exit", "panic"] {
        let mut scene = start("main-goes-on", ending);
        expect(&scene, &["ready"]);
        scene.signal(SIGINT);
        expect(&scene, &["begun"]);
        scene.wait_for("main ends");
        go_on(&mut scene);
        dies_by(&mut scene, SIGINT, &["finished", "rollback", "older"]);
    }
}

#[test]
fn a_dispose_that_the_signal_has_overtaken_does_not_pass_for_a_commit() {
    let refusal = "failed: released as after a failure: the process is ending";
    dies_by(&mut start("commit-after-signal", ""), SIGTERM, &["rollback", refusal]);
}

#[test]
fn nothing_commits_once_a_signal_is_caught_even_before_the_cleanup_reaches_it() {
    let refusal = "failed: released as after a failure: the process is ending";
    let lines = ["false", "true", "rollback", refusal, "plain", refusal, "rollback", refusal];
    dies_by(&mut start("commit-at-once-after-signal", ""), SIGTERM, &lines);
}

#[test]
fn a_signal_during_a_disposal_stops_the_commits_that_are_left() {
    let failure = "failed: DisposeStack[0]: `on_success` did not run, because the process has \
                   caught a signal, and is ending";
    dies_by(&mut start("signal-during-dispose", ""), SIGTERM, &[failure]);
}

#[test]
fn a_signal_stops_a_commit_even_if_its_handler_has_yet_to_run_on_another_thread() {
    let refusal = "failed: released as after a failure: the process is ending";
    dies_by(&mut start("signal-for-a-busy-thread", ""), SIGTERM, &["rollback", refusal]);
}

#[test]
fn a_signal_that_the_program_blocks_does_not_stop_a_commit() {
    let (status, lines) = start("blocked-signal", "").finish();
    assert_eq!((status.code(), lines.join(" ")), (Some(0), "commit ok".into()));
}

#[test]
fn a_process_that_a_release_starts_has_no_signal_blocked() {
    let lines = ["newer", "SigBlk:\t0000000000000000", "older"];
    dies_by(&mut signalled("mask-of-a-child", SIGTERM), SIGTERM, &lines);
}

#[test]
fn a_hangup_and_another_signal_count_as_one_but_a_repeat_of_either_does_not() {
    for [first, second] in [[SIGTERM, SIGHUP], [SIGHUP, SIGTERM], [SIGINT, SIGHUP]] {
        let mut scene = signalled("slow", first);
        expect(&scene, &["newer", "begun"]);
        scene.signal(second);
        go_on(&mut scene);
        dies_by(&mut scene, first, &["finished", "older"]);

        let mut scene = signalled("slow", first);
        expect(&scene, &["newer", "begun"]);
        // The repeats count as duplicates at first.
        wait_until(|| {
            scene.signal(second);
            scene.child.try_wait().unwrap().is_some()
        });
        dies_by(&mut scene, second, &[]);
    }
}

#[test]
fn a_signal_from_another_sender_does_not_cut_the_cleanup_short() {
    for second in ["TERM", "INT"] {
        let mut scene = signalled("slow", SIGTERM);
        expect(&scene, &["newer", "begun"]);
        let kill = format!("kill -{second} {}", scene.child.id());
        assert!(output_of(&mut shell(&kill)).status.success());
        go_on(&mut scene);
        dies_by(&mut scene, SIGTERM, &["finished", "older"]);
    }
}

#[test]
fn two_signals_from_outside_a_container_are_not_taken_for_one_senders() {
    /// Linux gives the sender's PID as 0 if the sender is outside the process's PID namespace.
    fn send_as_pid_0(scene: &Process, signal: i32) {
        // SAFETY: zeros are a valid `siginfo_t`, and it outlives the call.
        let sent = unsafe {
            let mut info: libc::siginfo_t = std::mem::zeroed();
            (info.si_signo, info.si_code) = (signal, libc::SI_QUEUE);
            libc::syscall(libc::SYS_rt_sigqueueinfo, scene.child.id(), signal, &raw const info)
        };
        assert_eq!(sent, 0);
    }

    for second in [SIGTERM, SIGINT] {
        let mut scene = start("slow", "signal");
        expect(&scene, &["ready"]);
        send_as_pid_0(&scene, SIGTERM);
        expect(&scene, &["newer", "begun"]);
        send_as_pid_0(&scene, second);
        go_on(&mut scene);
        dies_by(&mut scene, SIGTERM, &["finished", "older"]);
    }
}

#[test]
fn a_value_is_released_before_the_exit_hook_of_a_library_that_is_older() {
    for ending in ["return", "exit"] {
        let lines = start("c-library", ending).finish().1;
        assert_eq!(lines, ["released", "library shut down", "library shut down"]);
    }
}

#[test]
fn an_async_timeout_fires_after_a_fork_and_where_no_thread_can_be_started() {
    let lines = start("timeout-after-fork", "").finish().1;
    assert_eq!(lines, ["TimedOut", "TimedOut", "child: Some(0) None"]);
    assert_eq!(start("timeout-without-threads", "").finish().1, ["TimedOut"]);
}

#[test]
fn the_timer_works_in_a_child_that_was_forked_while_it_was_in_use() {
    let lines = start("fork-beside-a-busy-timer", "").finish().1;
    assert_eq!(lines, ["TimedOut", "300 children ended"]);
}

#[test]
fn a_signal_that_was_ignored_stays_ignored() {
    for (script, signal) in [(r#"exec nohup "$@""#, SIGHUP), (r#"trap '' INT; exec "$@""#, SIGINT)]
    {
        let mut scene = Process::start(shell(script).args(["sh", PROGRAM, "tool", "signal"]));
        expect(&scene, &["ready"]);
        scene.signal(signal);
        scene.signal(SIGTERM);
        dies_by(&mut scene, SIGTERM, &[]);
        assert_tidy(&scene);
    }
}

#[test]
fn a_second_call_to_handle_signals_only_changes_the_limit() {
    dies_by(&mut signalled("twice", SIGTERM), SIGTERM, &["newer", "true", "older"]);
}

#[test]
fn a_report_to_a_closed_standard_error_harms_nothing() {
    let closed = Process::start(shell(r#"exec "$0" fails signal 2>&-"#).arg(PROGRAM));
    for mut scene in [closed, start("broken-stderr", "signal")] {
        expect(&scene, &["ready"]);
        scene.signal(SIGTERM);
        dies_by(&mut scene, SIGTERM, &["newer", "older"]);
    }
}

#[test]
fn a_forked_child_releases_only_what_it_has_made_itself() {
    let (status, lines) = start("fork", "").finish();
    let [exited, died] = ["child: Some(0) None", "child: None Some(15)"];
    let refusal = "failed: not released in a forked child: dispose it in the process that made it";
    assert_eq!(
        lines,
        [exited, exited, refusal, exited, died, "child's", exited, "child's", died, "parent's"]
    );
    assert!(status.success());
}

#[test]
#[ignore = "builds another crate; `.ci/run` runs it"]
fn a_shared_library_that_is_closed_stays_to_release_its_values_at_the_end() {
    cargo("tests/fixtures", &["build", "--package", "unloaded"]);
    let library = profile_dir().join("libunloaded.so");
    let (status, lines) = start("unloads", library.to_str().unwrap()).finish();
    assert_eq!((status.code(), lines.join(" ")), (Some(0), "closed released".into()), "{status}");
}

#[test]
fn a_program_may_handle_signals_with_tokio_and_release_all_itself() {
    let (status, lines) = signalled("tokio-alone", SIGTERM).finish();
    assert_eq!((status.code(), lines.join(", ")), (Some(0), "tokio heard it, released".into()));
}

#[test]
fn tokios_handler_is_not_overwritten() {
    dies_by(&mut signalled("tokio-too", SIGTERM), SIGTERM, &["tokio heard it", "released"]);
}

#[test]
fn terminate_never_signals_a_group_that_we_are_in() {
    let (status, lines) = start("in-childs-group", "").finish();
    assert_eq!((status.code(), lines.join(" ")), (Some(0), "ok".into()));
}

#[test]
fn a_signal_that_comes_while_its_handler_is_installed_is_not_lost() {
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        let mut command = Command::new(env!("CARGO_BIN_EXE_installing"));
        let status = Process::start(command.arg(signal.to_string())).wait();
        assert_eq!(status.signal(), Some(signal), "{status}");
    }
}

#[test]
fn the_example_keeps_the_mode_of_the_file_that_it_replaces() {
    use std::fs::{self, Permissions};
    use std::os::unix::fs::PermissionsExt;

    for mode in [0o600, 0o755] {
        let output = tempfile::NamedTempFile::new().unwrap();
        fs::set_permissions(&output, Permissions::from_mode(mode)).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_interrupt"));
        assert!(output_of(command.arg(output.path()).args(["echo", "new"])).status.success());
        assert_eq!(fs::read(&output).unwrap(), b"new\n");
        assert_eq!(fs::metadata(&output).unwrap().permissions().mode() & 0o777, mode);
    }
}
