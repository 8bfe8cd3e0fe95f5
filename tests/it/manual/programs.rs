//! The programs of the README and the tutorial do what those pages say.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;

use super::recipes::faults::names_in;
use crate::support::child::{Process, shell};
use crate::support::in_time;

/// Starts a program of the manual. Its errors go to its output, and its temporary files to its
/// directory.
fn start(name: &str) -> Process {
    let mut command = shell(r#"TMPDIR=$PWD exec "$0" "$1" 2>&1"#);
    Process::start(command.args([env!("CARGO_BIN_EXE_manual"), name]))
}

fn printed_by(name: &str) -> String {
    let mut program = start(name);
    let output = program.read_to_end();
    assert!(program.wait().success(), "{name}: {output}");
    output
}

fn stop(program: &mut Process) {
    program.signal(libc::SIGTERM);
    assert_eq!(program.wait().signal(), Some(libc::SIGTERM));
}

fn has_files(program: &Process) -> bool {
    !names_in(&program.path(".")).is_empty()
}

fn tutorial_outputs() -> Vec<&'static str> {
    let blocks = include_str!("../../../docs/tutorial.md").split("```text\n").skip(1);
    blocks.map(|block| block.split_once("```").unwrap().0).collect()
}

#[test]
fn each_step_of_the_tutorial_prints_what_it_shows() {
    let outputs = tutorial_outputs();
    assert_eq!(outputs.len(), 9);
    for (step, shown) in (1..).zip(&outputs[..7]) {
        assert_eq!(printed_by(&format!("tutorial_{step}")), *shown, "step {step}");
    }
}

#[test]
fn the_tutorials_step_on_ctrl_c_publishes_only_without_a_signal() {
    let mut program = start("tutorial_8");
    let prompt = program.line().unwrap();
    stop(&mut program);
    assert_eq!(prompt + &program.read_to_end(), tutorial_outputs()[7]);
    assert!(!has_files(&program));

    let mut program = start("tutorial_8");
    program.child.stdin.take().unwrap().write_all(b"1\n").unwrap();
    assert!(program.wait().success());
    assert_eq!(program.file("rows.csv"), "1\n");
}

#[test]
fn the_tutorials_sweep_passes_the_owner_and_catches_the_code_by_hand() {
    let mut program = start("tutorial_9");
    let output = program.read_to_end();
    assert_eq!(program.wait().code(), Some(101));
    for shown in tutorial_outputs()[8].split("\n...\n") {
        assert!(output.contains(shown), "{shown:?} is not in:\n{output}");
    }
}

#[test]
fn the_first_example_of_the_readme_prints_what_its_comment_says() {
    let comment = format!("// {}", printed_by("readme_1"));
    assert!(
        comment.contains("Export.out") && include_str!("../../../README.md").contains(&comment)
    );
}

mod atomic_save {
    include!(concat!(env!("OUT_DIR"), "/readme_2.rs"));

    #[test]
    fn the_readme_leaves_the_whole_file_or_no_draft() {
        let directory = tempfile::tempdir().unwrap();
        let (notes, blocked) = (directory.path().join("notes"), directory.path().join("blocked"));
        save(&notes, "whole").unwrap();
        assert_eq!(std::fs::read(notes).unwrap(), b"whole");

        std::fs::create_dir(&blocked).unwrap();
        let error = save(&blocked, "lost").unwrap_err();
        assert_eq!(std::fs::read_dir(&directory).unwrap().count(), 2);
        assert!(error.to_string().starts_with("save._draft: "));
    }
}

mod shutdown {
    include!(concat!(env!("OUT_DIR"), "/readme_3.rs"));

    #[test]
    fn the_readme_stops_its_tasks_and_flushes_its_log_on_a_signal() {
        crate::support::child::in_child(|| {
            tokio::runtime::Runtime::new().unwrap().block_on(async {
                let file = tempfile::NamedTempFile::new().unwrap();
                let mut log = BufWriter::new(File::create(&file).await.unwrap());
                io::AsyncWriteExt::write_all(&mut log, b"last words").await.unwrap();
                let (stop, mut tasks) = (CancellationToken::new(), JoinSet::new());
                tasks.spawn(stop.clone().cancelled_owned());
                let (log, stop) = (log.into(), stop.into());
                let service = run(Service { log, tasks, stop, disposed: DisposeFlag::new() });

                // The service is polled first, so it is listening by then.
                // SAFETY: it takes no pointer.
                let signal = async { unsafe { libc::raise(libc::SIGINT) } };
                futures_lite::future::zip(service, signal).await.0.unwrap();
                assert_eq!(std::fs::read(&file).unwrap(), b"last words");
            });
        });
    }
}

#[test]
fn the_readme_removes_its_directory_on_a_signal() {
    in_time(|| {
        let mut program = start("readme_4");
        // This is more than a pipe holds, so the program has started to read.
        program.child.stdin.as_mut().unwrap().write_all(&vec![0; 4 << 20]).unwrap();
        assert!(has_files(&program));
        stop(&mut program);
        assert!(!has_files(&program));
    });
}
