//! The examples with pipes and children.

mod closed_pipe {
    use std::io::Read;
    use std::process::Stdio;

    use crate::manual::recipes::program;
    use crate::support::cargo::text;
    use crate::support::child::output_of;
    use crate::support::{DISK_FULL, full_disk};

    example!("recipes_output_to_a_pipe_that_closes");

    const COUNT: &str = "recipes_output_to_a_pipe_that_closes";

    // The tests run it as a program.
    const _: fn() -> ExitCode = main;

    #[test]
    fn no_error_is_lost() {
        let bytes = dispose_core::testing::assert_no_lost_errors(|file| count(file, 5000));
        assert!(text(&bytes).lines().eq((1..=5000).map(|number| number.to_string())));
    }

    #[test]
    fn a_reader_that_leaves_causes_a_quiet_exit() {
        let mut command = program(COUNT);
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    }

    #[test]
    fn a_full_disk_is_printed_once() {
        let output = output_of(program(COUNT).stdout(full_disk()));
        assert_eq!(output.status.code(), Some(1));
        assert_eq!(text(&output.stderr), format!("count: {DISK_FULL}\n"));
    }
}

mod pager {
    use crate::support::{in_time, is_reaped};

    example!("recipes_a_pager");

    /// Pages more than a pipe holds through a script, and returns what that has printed too.
    fn page_through(script: &'static str) -> (io::Result<()>, String) {
        in_time(move || {
            let screen = tempfile::NamedTempFile::new().unwrap();
            let mut pager = Command::new("sh");
            pager.args(["-c", script]).stdout(screen.reopen().unwrap());
            let result = page(&mut pager, &"line\n".repeat(500_000));
            (result, std::fs::read_to_string(screen).unwrap())
        })
    }

    #[test]
    fn quitting_early_is_no_error_and_the_pager_is_reaped() {
        let (result, screen) = page_through("read line; echo $$");
        assert!(result.is_ok() && is_reaped(screen.trim().parse().unwrap()), "{result:?}");
    }

    #[test]
    fn the_pager_sees_the_whole_text_and_its_failure_is_an_error() {
        let (result, screen) = page_through("wc -l; exit 3");
        assert_eq!(screen, "500000\n");
        assert!(result.unwrap_err().to_string().starts_with("page.pager: "));
    }
}

mod process_tree {
    use std::io::{BufRead, BufReader};

    use crate::support::processes::is_dead;
    use crate::support::{is_reaped, wait_until};

    example!("recipes_a_process_tree_that_must_stop_at_once");

    #[test]
    fn a_grandchild_that_ignores_sigterm_is_killed() {
        let mut shell = Command::new("sh");
        shell.args(["-c", "trap '' TERM; sleep 600 & echo $!; wait"]).stdout(Stdio::piped());
        let mut tool = start(&mut shell).unwrap();
        let mut lines = BufReader::new(tool.0.stdout.take().unwrap()).lines();
        let (child, grandchild) = (tool.0.id(), lines.next().unwrap().unwrap().parse().unwrap());
        tool.dispose().unwrap();
        assert!(is_reaped(child));
        wait_until(|| is_dead(grandchild));
    }
}

mod standard_input {
    use std::io::Write;

    use crate::manual::recipes::program;
    use crate::support::child::{Process, output_of};
    use crate::support::full_disk;

    const ECHO: &str = "recipes_exiting_while_tokio_reads_standard_input";

    #[test]
    fn a_pending_read_does_not_hold_up_the_exit() {
        let mut echo = Process::start(&mut program(ECHO));
        echo.child.stdin.as_mut().unwrap().write_all(b"one\n").unwrap();
        assert_eq!(echo.line().unwrap(), "one\n");
        echo.signal(libc::SIGINT);
        assert!(echo.wait().success());
    }

    #[test]
    fn a_failed_write_is_an_error() {
        let input = std::fs::File::open(env!("CARGO_MANIFEST_PATH")).unwrap();
        let output = output_of(program(ECHO).stdin(input).stdout(full_disk()));
        assert_eq!(output.status.code(), Some(1), "{output:?}");
    }
}
