//! Real programs on a pseudo-terminal, stopped in each way that users and supervisors stop them.
//!
//! Each call to `check` is a row of a matrix whose columns are `STOPS`. To run every cell more
//! often, set `TERMINAL_RUNS`.

use std::ops::RangeInclusive;
use std::time::Duration;
use std::{env, fs, thread};

use libc::{SIGALRM, SIGCONT, SIGHUP, SIGINT, SIGTERM};

use super::job::Job;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stop {
    CtrlC,
    CtrlCTwice,
    TerminalCloses,
    TermToProcess,
    TermToGroup,
    TermThenHangup,
    HangupThenTerm,
    Timeout,
}

const STOPS: [Stop; 8] = [
    Stop::CtrlC,
    Stop::CtrlCTwice,
    Stop::TerminalCloses,
    Stop::TermToProcess,
    Stop::TermToGroup,
    Stop::TermThenHangup,
    Stop::HangupThenTerm,
    Stop::Timeout,
];

/// The length of what the role `producer` writes.
const WHOLE: u64 = 256 << 10;

impl Stop {
    /// Stops the job, and returns the statuses that are conventional for that.
    fn apply(self, job: &mut Job, rng: &mut fastrand::Rng) -> Vec<String> {
        let by = |signals: &[i32]| signals.iter().map(|it| format!("signal {it}")).collect();
        match self {
            Self::CtrlC => job.type_ctrl_c(),
            Self::CtrlCTwice => {
                job.type_ctrl_c();
                pause(rng, 0..=40);
                job.type_ctrl_c();
            }
            Self::TerminalCloses => job.close_terminal(),
            Self::TermToProcess => job.signal_process(SIGTERM),
            Self::TermToGroup => job.signal_group(SIGTERM),
            // This is what systemd sends with `SendSIGHUP=yes`.
            Self::TermThenHangup => {
                [SIGTERM, SIGCONT, SIGHUP].into_iter().for_each(|it| job.signal_group(it))
            }
            Self::HangupThenTerm => {
                [SIGHUP, SIGTERM].into_iter().for_each(|it| job.signal_group(it))
            }
            Self::Timeout => {
                // Until `timeout` is waiting for its child, it would exit without signalling it.
                job.wait_until_asleep();
                // This is the signal of its own timer, so it behaves as if the time were up.
                job.signal_process(SIGALRM);
            }
        }
        match self {
            Self::CtrlC | Self::CtrlCTwice => by(&[SIGINT]),
            Self::TerminalCloses => by(&[SIGHUP]),
            Self::TermToProcess | Self::TermToGroup => by(&[SIGTERM]),
            Self::TermThenHangup | Self::HangupThenTerm => by(&[SIGTERM, SIGHUP]),
            Self::Timeout => vec!["exit 124".into()],
        }
    }
}

/// Varies where a signal lands. Every length must give a correct result.
fn pause(rng: &mut fastrand::Rng, milliseconds: RangeInclusive<u64>) {
    let (least, most) = milliseconds.into_inner();
    thread::sleep(Duration::from_micros(rng.u64(least * 1000..=most * 1000)));
}

#[derive(Clone, Copy, PartialEq)]
enum Output {
    Absent,
    Whole,
    /// The job may even finish before it is stopped.
    WholeOrAbsent,
}

/// Runs `producer | tool` and stops it in every way. Standard error must contain `report`.
fn check(producer: &str, tool: &str, expected: Output, report: &str) {
    let runs = env::var("TERMINAL_RUNS").map_or(2, |runs| runs.parse().unwrap());
    let run = |stop: Stop, seed: u64| -> Result<(), String> {
        let mut rng = fastrand::Rng::with_seed(seed * 8 + stop as u64);
        let wrapper = if stop == Stop::Timeout { "timeout 1000" } else { "" };
        let mut job = Job::start(&format!("$ROLE {producer} | {wrapper} {tool}"));
        if expected == Output::WholeOrAbsent {
            pause(&mut rng, 0..=20);
        }
        let conventional = stop.apply(&mut job, &mut rng);
        let status = job.leader.wait_for("status");

        let length = job.leader.path("work/output").metadata().map(|it| it.len()).ok();
        let names =
            fs::read_dir(job.leader.path("work")).unwrap().map(|it| it.unwrap().file_name());
        let files: Vec<_> = names.filter(|name| name != "output").collect();
        let (processes, stderr) = (job.descendants(), job.stderr());
        let has_finished = expected == Output::WholeOrAbsent && status == "exit 0";
        let may_be_cut_short = stop == Stop::CtrlCTwice;
        let is_output_right = match length {
            None => (expected != Output::Whole || may_be_cut_short) && !has_finished,
            Some(length) => expected != Output::Absent && length == WHOLE,
        };
        let is_clean = files.is_empty() && processes.is_empty() && stderr.contains(report);
        let is_status_right = has_finished || conventional.contains(&status);
        if is_output_right && is_status_right && (is_clean || may_be_cut_short) {
            return Ok(());
        }
        Err(format!(
            "{stop:?} {seed}: {status}, output {length:?}, {files:?} {processes:?} {stderr:?}"
        ))
    };
    let failures: Vec<_> = thread::scope(|scope| {
        let column = |stop| (0..runs).filter_map(|seed| run(stop, seed).err()).collect::<Vec<_>>();
        let columns = STOPS.map(|stop| scope.spawn(move || column(stop)));
        columns.into_iter().flat_map(|column| column.join().unwrap()).collect()
    });
    assert!(failures.is_empty(), "{} runs of `{tool}`:\n{}", failures.len(), failures.join("\n"));
}

fn check_example(producer: &str, command: &str, expected: Output) {
    check(producer, &format!("$EXAMPLE work/output {command}"), expected, "");
}

#[test]
fn stopped_while_reading_a_pipeline() {
    check_example("stalled-producer", "cat", Output::Absent);
}

#[test]
fn stopped_while_reading_a_pipeline_whose_end_is_committed_at_once() {
    check("stalled-producer", "$ROLE save", Output::Absent, "");
}

#[test]
fn stopped_while_reading_a_pipeline_on_another_thread() {
    check("stalled-producer", "$ROLE save-on-a-thread", Output::Absent, "");
}

#[test]
fn stopped_while_writing_to_a_pipeline() {
    check_example("producer", "cat | $ROLE stalled-consumer", Output::Absent);
}

#[test]
fn stopped_while_writing_to_a_pipeline_with_the_recipe_for_panic_abort() {
    check("producer", "$ROLE print-with-abort | $ROLE stalled-consumer", Output::Absent, "");
}

#[test]
fn stopped_while_running_a_child_in_our_group() {
    check_example("producer", "$ROLE stalled-filter", Output::Absent);
}

#[test]
fn stopped_while_running_a_tree_in_its_own_group() {
    let tree = r#"$ROLE in-own-group sh -c 'sleep 300 & "$0" stalled-filter & wait' $ROLE"#;
    check_example("producer", tree, Output::Absent);
}

#[test]
fn stopped_while_running_another_tool_that_cleans_up() {
    check_example("producer", "$EXAMPLE work/inner $ROLE stalled-filter", Output::Absent);
}

#[test]
fn stopped_around_the_commit() {
    let command = "sh -c 'cat; : > ready' | sh -c 'exec cat > /dev/null'";
    check_example("producer", command, Output::WholeOrAbsent);
}

#[test]
fn stopped_inside_the_commit() {
    check("producer", "$ROLE save-slowly", Output::Whole, "");
}

#[test]
fn stopped_while_holding_the_lock_on_standard_output() {
    let report = "dispose-core: broken";
    check("stalled-producer", "$ROLE save-with-stdout-locked", Output::Absent, report);
}

#[test]
fn stopped_while_holding_the_lock_on_standard_error() {
    let report = "dispose-core: broken";
    check("stalled-producer", "$ROLE save-with-stderr-locked", Output::Absent, report);
}

#[test]
fn stopped_while_creating_files_in_a_temporary_directory() {
    check("producer", "$ROLE create-files", Output::Absent, "");
}

#[test]
fn a_second_ctrl_c_ends_the_process_whatever_the_first_signal_was() {
    for first in [Stop::CtrlC, Stop::TermToProcess] {
        let mut job = Job::start("true | $ROLE stuck");
        first.apply(&mut job, &mut fastrand::Rng::with_seed(0));
        job.leader.wait_for("stuck");
        job.type_ctrl_c();
        assert_eq!(job.leader.wait_for("status"), format!("signal {SIGINT}"));
    }
}

/// Types Ctrl-C at a program that terminates `child` at exit, with std and with tokio.
fn supervised(grace_seconds: u32, child: &str, check: impl Fn(&Job) + Sync) {
    let run = |flavor| {
        let job = Job::start(&format!("true | $ROLE supervise {flavor} {grace_seconds} {child}"));
        job.leader.wait_for("supervising");
        job.type_ctrl_c();
        assert_eq!(job.leader.wait_for("status"), format!("signal {SIGINT}"));
        assert_eq!((job.stderr(), job.descendants()), (String::new(), Vec::new()));
        check(&job);
    };
    thread::scope(|scope| drop(["std", "tokio"].map(|flavor| scope.spawn(move || run(flavor)))));
}

#[test]
fn after_ctrl_c_a_child_gets_one_signal_whichever_group_it_is_in() {
    for (child, signal) in
        [("$ROLE recorder", SIGINT), ("$ROLE in-own-group $ROLE recorder", SIGTERM)]
    {
        supervised(3600, child, |job| {
            assert_eq!(job.leader.wait_for("recording"), format!("whole after signal {signal}"));
        });
    }
}

#[test]
fn a_child_that_ignores_ctrl_c_still_gets_sigterm_before_it_would_be_killed() {
    // Having to kill it would be reported on standard error.
    supervised(2, r#"sh -c 'trap "" INT; : > ready; exec sleep 300'"#, |_| ());
}
