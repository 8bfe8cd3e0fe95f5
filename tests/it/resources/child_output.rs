//! What a child prints as it ends neither blocks it nor kills it, under std and tokio alike.

use std::fs;
use std::future::poll_fn;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::pin::pin;
use std::process::{Command, ExitStatus};
use std::time::{Duration, Instant};

use dispose_core::{prelude::*, release};

use super::ending::{Ending, FLAVOURS, WAITING};
use crate::support::child::shell;
use crate::support::close::fail_close;
use crate::support::runtimes::without_time_driver;
use crate::support::{PATIENCE, clock, in_time, is_reaped};

#[test]
fn a_child_ends_as_it_does_under_wait_with_output() {
    /// The file that the script leaves, and how it ended.
    fn seen(script: &str, end: impl FnOnce(Command) -> Option<String>) -> (String, Option<String>) {
        let folder = tempfile::tempdir().unwrap();
        let mut command = shell(&format!("{script} && echo end >> file"));
        command.current_dir(&folder);
        let failure = end(command);
        (fs::read_to_string(folder.path().join("file")).unwrap_or_default(), failure)
    }

    fn failure(status: ExitStatus) -> Option<String> {
        (!status.success()).then(|| format!("the child process ended with {status}"))
    }

    for script in [
        "true",
        "cat",
        "cat; echo progress >&2",
        "cat; echo progress",
        "cat; head -c 1000000 /dev/zero",
        "cat; head -c 1000000 /dev/zero >&2",
        "head -c 300000 /dev/zero >&2 && head -c 300000 /dev/zero && cat",
        "cat; head -c 16777216 /dev/zero",
        "exec >&-; cat; head -c 300000 /dev/zero >&2",
        "exec >&- 2>&-; cat; sleep 0.05",
        "cat; sleep 0.05; echo late",
        "echo half > file; cat; echo failing >&2; exit 3",
        "echo half > file; echo dying; kill -9 $$",
    ] {
        let by_hand = seen(script, |mut command| {
            in_time(move || failure(command.spawn().unwrap().wait_with_output().unwrap().status))
        });
        for (flavour, ending) in FLAVOURS.into_iter().flat_map(|it| WAITING.map(|end| (it, end))) {
            let ours = seen(script, |command| Some(flavour(command, ending).err()?.to_string()));
            assert_eq!(ours, by_hand, "{ending:?} of `{script}`");
        }
    }
}

#[test]
fn a_child_that_was_half_read_or_waited_for_is_released_all_the_same() {
    let half_read = || {
        let mut child = shell("head -c 40000 /dev/zero; cat; echo more").spawn().unwrap();
        child.stdout.as_mut().unwrap().read_exact(&mut [0; 10]).unwrap();
        child
    };
    in_time(move || {
        half_read().release().unwrap();
        let mut child = half_read();
        child.wait().unwrap();
        release::wait_or_kill(Duration::ZERO)(child).unwrap();
    });
}

#[test]
fn an_endless_printer_ends_with_an_error_that_names_drain() {
    for (flavour, script) in FLAVOURS.into_iter().flat_map(|it| [(it, "yes"), (it, "yes >&2")]) {
        let error = flavour(shell(&format!("exec {script}")), Ending::Release).unwrap_err();
        assert_eq!(
            error.to_string(),
            "the child process ended with signal: 13 (SIGPIPE); its output was closed because it \
             had printed more than 16 MiB: to keep that open, use `release::drain` or \
             `release::tokio::drain`"
        );
    }
}

#[test]
fn a_child_that_takes_its_closed_output_well_has_not_failed() {
    for flavour in FLAVOURS {
        flavour(shell("yes; true"), Ending::Release).unwrap();
    }
}

#[test]
fn a_slow_or_silent_endless_printer_ends_too() {
    fn with_std(mut command: Command) -> Result<(), DisposeError> {
        command.spawn().unwrap().release()
    }

    fn with_tokio(command: Command) -> Result<(), DisposeError> {
        without_time_driver().block_on(async {
            let child = tokio::process::Command::from(command).spawn().unwrap();
            let mut release = pin!(child.release_async());
            // The timer's thread has the real clock, so it would wake the task too late.
            let polled = poll_fn(|cx| {
                cx.waker().wake_by_ref();
                release.as_mut().poll(cx)
            });
            polled.await
        })
    }

    for release in [with_std, with_tokio] {
        for script in ["while echo tick; do sleep 0.02; done", "exec tail -f /etc/passwd"] {
            let (result, elapsed) = in_time(move || {
                clock::advance_on_each_read(Duration::from_secs(1));
                let start = Instant::now();
                (release(shell(script)), start.elapsed())
            });
            let error = result.unwrap_err().to_string();
            assert!(error.contains("because it had not ended within 30s"), "{error}");
            assert!(elapsed >= Duration::from_secs(30), "{elapsed:?}");
        }
    }
}

#[test]
fn drain_and_wait_or_kill_have_no_allowance() {
    for flavour in FLAVOURS {
        for ending in [Ending::Drain, Ending::WaitOrKill(PATIENCE)] {
            flavour(shell("head -c 20000000 /dev/zero"), ending).unwrap();
        }
    }
}

#[test]
fn wait_or_kill_kills_at_its_limit_whatever_the_child_prints() {
    for flavour in FLAVOURS {
        for script in ["exec yes", "exec sleep 1000", "exec sleep 1000 >&- 2>&-"] {
            let ending = Ending::WaitOrKill(Duration::from_millis(20));
            let error = flavour(shell(script), ending).unwrap_err();
            assert_eq!(error.kind(), io::ErrorKind::TimedOut, "{script}");
        }
    }
}

#[test]
fn a_grandchild_that_holds_the_pipes_does_not_hold_the_release() {
    for (flavour, ending) in FLAVOURS.into_iter().flat_map(|it| WAITING.map(|end| (it, end))) {
        // The grandchild lives until it has answered, which it is asked to only afterwards.
        let (mut ours, theirs) = UnixStream::pair().unwrap();
        let mut command = shell("exec 3<&0; { read word <&3; echo $word >&3; } &");
        command.stdin(OwnedFd::from(theirs));
        flavour(command, ending).unwrap();
        ours.set_read_timeout(Some(PATIENCE)).unwrap();
        ours.write_all(b"alive\n").unwrap();
        assert_eq!(BufReader::new(ours).lines().next().unwrap().unwrap(), "alive");
    }
}

#[test]
fn kill_never_lets_a_child_see_the_end_of_its_input() {
    let folder = tempfile::tempdir().unwrap();
    for flavour in FLAVOURS.repeat(10) {
        let mut command = shell("read line; : > committed");
        command.current_dir(&folder);
        flavour(command, Ending::Kill).unwrap();
    }
    assert!(!folder.path().join("committed").exists());
}

#[test]
fn tokios_kill_strikes_even_if_it_is_never_awaited() {
    let runtime = without_time_driver();
    let _inside = runtime.enter();
    let (mut output, writer) = io::pipe().unwrap();
    let mut command = shell("exec sleep 1000");
    command.stdout(writer);
    let child = tokio::process::Command::from(command).spawn().unwrap();
    drop(release::tokio::kill(child));
    assert_eq!(in_time(move || output.read(&mut [0])).unwrap(), 0);
}

#[test]
fn a_failure_to_close_the_input_is_told_and_the_child_is_still_reaped() {
    in_time(|| {
        let child = shell("cat; echo done").spawn().unwrap();
        let pid = child.id();
        fail_close(child.stdin.as_ref().unwrap(), libc::EIO);
        assert_eq!(child.release().unwrap_err().to_string(), "Input/output error (os error 5)");
        assert!(is_reaped(pid));
    });
}
