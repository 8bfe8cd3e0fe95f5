//! `release::terminate` and process groups, for std's child and tokio's, on Linux.

use std::fs;
use std::io::{self, BufRead, BufReader, ErrorKind::TimedOut};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use dispose_core::{prelude::*, release};
use tempfile::TempDir;

use crate::support::child::{self, in_child};
use crate::support::processes::{is_dead, state};
use crate::support::runtimes::on_one_thread;
use crate::support::{PATIENCE, in_time, is_reaped, poll_times, reports, wait_until};

const BRIEF: Duration = Duration::from_millis(50);
const ENDLESS: Duration = Duration::MAX;
/// Stays until it is signalled, tells its number, and then writes its state.
const SERVER: &str = r#"trap 'echo saved > state; exit 7' TERM; turns=$(seq 30000)
                        echo $$ > pid; mv pid ready; for _ in $turns; do sleep 0.01; done"#;
const DEAF: &str = "trap '' TERM; echo $$ > pid; mv pid ready; exec sleep 300";

fn shell(script: &str, folder: &TempDir) -> Command {
    let mut command = child::shell(script);
    command.current_dir(folder).envs([("SERVER", SERVER), ("DEAF", DEAF)]);
    command
}

fn leader(script: &str, folder: &TempDir) -> Command {
    let mut command = shell(script, folder);
    command.process_group(0);
    command
}

/// The number of the process that has said it is ready.
fn ready(folder: &TempDir) -> u32 {
    let path = folder.path().join("ready");
    wait_until(|| path.exists());
    fs::read_to_string(path).unwrap().trim().parse().unwrap()
}

/// Terminates `script` once it is ready and `before` has seen it, as std's child and as tokio's.
/// Checks that both it and the process that was ready have gone, and whether state was written.
#[track_caller]
fn check(
    start: fn(&str, &TempDir) -> Command,
    script: &'static str,
    before: fn(u32),
    grace: Duration,
    expected: Result<&str, io::ErrorKind>,
) {
    for on_tokio in [false, true] {
        let (result, folder) = in_time(move || {
            let folder = tempfile::tempdir().unwrap();
            let mut command = start(script, &folder);
            let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build();
            let (pid, result) = if on_tokio {
                runtime.unwrap().block_on(async {
                    let child = tokio::process::Command::from(command).spawn().unwrap();
                    let pid = child.id().unwrap();
                    ready(&folder);
                    before(pid);
                    (pid, release::tokio::terminate(grace)(child).await)
                })
            } else {
                let child = command.spawn().unwrap();
                ready(&folder);
                before(child.id());
                (child.id(), release::terminate(grace)(child))
            };
            assert!(is_reaped(pid) && is_dead(ready(&folder)), "on tokio: {on_tokio}");
            (result, folder)
        });
        let state = fs::read_to_string(folder.path().join("state")).unwrap_or_default();
        let result = result.map(|()| state.trim()).map_err(|it| io::Error::from(it).kind());
        assert_eq!(result, expected, "on tokio: {on_tokio}");
    }
}

fn has_ended(pid: u32) {
    wait_until(|| is_dead(pid));
}

#[test]
fn a_server_writes_its_state_and_its_status_is_not_checked() {
    check(shell, SERVER, drop, ENDLESS, Ok("saved"));
    check(leader, SERVER, drop, ENDLESS, Ok("saved"));
}

#[test]
fn a_child_that_ignores_the_signal_is_killed_after_the_grace() {
    check(shell, DEAF, drop, BRIEF, Err(TimedOut));
    check(leader, DEAF, drop, Duration::ZERO, Err(TimedOut));
}

#[test]
fn a_child_that_has_ended_is_reaped() {
    check(shell, "echo $$ > pid; mv pid ready; exit 3", has_ended, ENDLESS, Ok(""));
}

#[test]
fn a_child_that_ends_with_its_input_needs_no_kill() {
    check(shell, "trap '' TERM; echo $$ > pid; mv pid ready; exec cat", drop, ENDLESS, Ok(""));
}

#[test]
fn a_stopped_child_is_woken_to_hear_the_signal() {
    let script = "trap 'echo saved > state; exit' TERM; echo $$ > pid; mv pid ready; kill -STOP $$";
    let has_stopped = |pid| wait_until(|| state(pid) == Some('T'));
    check(shell, script, has_stopped, ENDLESS, Ok("saved"));
}

#[test]
fn output_is_discarded_during_the_grace() {
    let script = "say() { head -c 1000000 /dev/zero; }
                  trap 'say && say >&2 && echo saved > state; exit' TERM; turns=$(seq 30000)
                  echo $$ > pid; mv pid ready; for _ in $turns; do sleep 0.01; done";
    check(shell, script, drop, ENDLESS, Ok("saved"));
}

#[test]
fn the_server_behind_a_wrapper_is_signalled_and_waited_for() {
    check(leader, r#"sh -c "$SERVER" & wait"#, drop, ENDLESS, Ok("saved"));
}

#[test]
fn the_leaders_end_is_not_the_groups() {
    check(leader, r#"sh -c "$DEAF" & wait"#, drop, BRIEF, Err(TimedOut));
    check(leader, r#"sh -c "$SERVER" &"#, has_ended, ENDLESS, Ok("saved"));
}

#[test]
fn a_group_outlives_a_leader_that_has_been_waited_for() {
    let folder = tempfile::tempdir().unwrap();
    let mut child = leader(r#"sh -c "$SERVER" &"#, &folder).spawn().unwrap();
    let server = ready(&folder);
    child.wait().unwrap();
    in_time(|| release::terminate(ENDLESS)(child)).unwrap();
    assert!(is_dead(server) && folder.path().join("state").exists());
}

#[test]
fn a_leaderless_group_of_another_session_is_not_taken_for_that_of_a_reaped_child() {
    let mut daemon = Command::new("setsid");
    daemon.args(["sh", "-c", "exec 3<&0; cat <&3 & echo $!"]);
    let mut child = daemon.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    // Its `cat` ends when this input is dropped.
    let (_input, mut output) = (child.stdin.take(), BufReader::new(child.stdout.take().unwrap()));
    let mut pid = String::new();
    output.read_line(&mut pid).and_then(|_| child.wait()).unwrap();
    in_time(|| release::terminate(ENDLESS)(child)).unwrap();
    assert!(!is_dead(pid.trim().parse().unwrap()));
}

#[test]
fn zombies_that_nobody_reaps_are_not_waited_for() {
    in_child(|| {
        // Orphans become ours, and we leave them lying, as a container's first process may.
        // SAFETY: it takes no pointer.
        assert_eq!(unsafe { libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1) }, 0);
        check(leader, r#"sh -c "$SERVER" & wait"#, drop, ENDLESS, Ok("saved"));
    });
}

#[test]
fn the_limit_around_it_cuts_the_grace_short() {
    #[derive(Disposable)]
    struct Plain(#[owned(with = release::terminate(ENDLESS))] Slot<Child>);

    #[derive(AsyncDisposable)]
    struct Awaited(
        #[owned(async, with = release::tokio::terminate(ENDLESS))] Slot<tokio::process::Child>,
    );

    let script = r#"sh -c "$DEAF" & wait"#;
    let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
    in_time(move || {
        let mut plain = Plain(leader(script, &folders[0]).spawn().unwrap().into());
        ready(&folders[0]);
        let plain = plain.dispose_within(BRIEF);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().unwrap();
        let awaited = runtime.block_on(async {
            let child = tokio::process::Command::from(leader(script, &folders[1])).spawn();
            ready(&folders[1]);
            Awaited(child.unwrap().into()).dispose_async_within(BRIEF).await
        });
        for (result, folder) in [plain, awaited].into_iter().zip(&folders) {
            let error = result.unwrap_err().to_string();
            assert!(error.ends_with("and was killed"), "{error}");
            assert!(is_dead(ready(folder)));
        }
    });
}

/// Starts a group whose leader waits for a member that ignores `SIGTERM`, and returns the member.
fn deaf_group<C>(spawn: impl FnOnce(Command) -> io::Result<C>) -> (C, u32) {
    let dir = tempfile::tempdir().unwrap();
    let child = spawn(leader(r#"sh -c "$DEAF" & wait"#, &dir)).unwrap();
    (child, ready(&dir))
}

fn std_group() -> (Child, u32) {
    deaf_group(|mut command| command.spawn())
}

fn tokio_group() -> (tokio::process::Child, u32) {
    deaf_group(|command| tokio::process::Command::from(command).spawn())
}

#[track_caller]
fn assert_killed(result: Result<(), DisposeError>, member: u32) {
    let error = result.unwrap_err().to_string();
    assert!(error.ends_with("and was killed") && is_dead(member), "{error}");
}

#[test]
fn a_group_is_killed_with_its_leader_when_time_runs_out() {
    on_one_thread(async || {
        let (child, member) = std_group();
        assert_killed(release::wait_or_kill(BRIEF)(child), member);
        let (child, member) = std_group();
        assert_killed(Some(child).dispose_within(BRIEF), member);
        let (child, member) = tokio_group();
        assert_killed(release::tokio::wait_or_kill(BRIEF)(child).await, member);
        let (child, member) = tokio_group();
        assert_killed(Slot::new(child).dispose_async_within(BRIEF).await, member);
    });
}

#[test]
fn an_explicit_kill_leaves_the_rest_of_the_group_alone() {
    on_one_thread(async || {
        let (child, first) = std_group();
        release::kill(child).unwrap();
        let (child, second) = tokio_group();
        release::tokio::kill(child).await.unwrap();
        for member in [first, second] {
            assert!(!is_dead(member));
            // SAFETY: it takes no pointer.
            assert_eq!(unsafe { libc::kill(member.cast_signed(), libc::SIGKILL) }, 0);
        }
    });
}

#[test]
fn dropping_an_async_terminate_kills_the_group() {
    on_one_thread(async || {
        for polls in [0, 1, 3] {
            let (child, member) = tokio_group();
            assert!(poll_times(polls, release::tokio::terminate(ENDLESS)(child)).is_none());
            has_ended(member);
        }
    });
}

#[test]
fn start_kill_kills_a_group_or_a_lone_child_and_accepts_one_that_has_ended() {
    #[derive(AsyncDisposable)]
    struct Server(
        #[owned(async, on_abandon = release::tokio::start_kill)] Slot<tokio::process::Child>,
    );

    on_one_thread(async || {
        let (child, member) = tokio_group();
        assert_eq!(reports(|| drop(Server(child.into()))), [""; 0]);
        has_ended(member);

        let dir = tempfile::tempdir().unwrap();
        let spawn = |script| tokio::process::Command::from(shell(script, &dir)).spawn().unwrap();
        let child = spawn(DEAF);
        let pid = ready(&dir);
        release::tokio::start_kill(child).unwrap();
        has_ended(pid);

        let mut child = spawn("exit 3");
        child.wait().await.unwrap();
        release::tokio::start_kill(child).unwrap();
    });
}

#[test]
fn eight_children_that_are_terminated_concurrently_all_have_time_to_save() {
    #[derive(Disposable)]
    struct Pool(#[owned(concurrent, with = release::terminate(ENDLESS))] Vec<Child>, DisposeFlag);

    // No child saves until all have been signalled, so releasing them in turn would time out.
    let script = r#"save() { : > ../signalled.$$
                             until [ $(ls .. | grep -c signalled) = 8 ]; do sleep 0.01; done
                             echo saved > state; exit; }
                    trap save TERM; turns=$(seq 30000)
                    echo $$ > pid; mv pid ready; for _ in $turns; do sleep 0.01; done"#;
    let shared = tempfile::tempdir().unwrap();
    let dirs = [(); 8].map(|()| tempfile::tempdir_in(&shared).unwrap());
    let children = dirs.iter().map(|dir| shell(script, dir).spawn().unwrap());
    let mut pool = Pool(children.collect(), DisposeFlag::new());
    let pids = dirs.each_ref().map(ready);
    pool.dispose_within(PATIENCE).unwrap();
    for (dir, pid) in dirs.iter().zip(pids) {
        assert_eq!(fs::read_to_string(dir.path().join("state")).unwrap(), "saved\n");
        assert!(is_reaped(pid));
    }
}

#[test]
fn with_sigchld_ignored_a_status_cannot_be_checked_but_terminate_works() {
    in_child(|| {
        // SAFETY: the action is not a function.
        unsafe { libc::signal(libc::SIGCHLD, libc::SIG_IGN) };
        let error = Command::new("true").spawn().unwrap().release().unwrap_err();
        assert_eq!(error.to_string(), "No child processes (os error 10)");
        let (child, member) = std_group();
        assert_killed(release::terminate(BRIEF)(child), member);
        let child = Command::new("sleep").arg("300").spawn().unwrap();
        release::terminate(ENDLESS)(child).unwrap();
    });
}
