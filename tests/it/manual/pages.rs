//! The manual does what it says, and reads well as plain Markdown.

use std::fs;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use crate::support::cargo::repository;
use crate::support::in_time;

/// Starts a program of the manual in `directory`. Its output and its errors go to one pipe.
fn start(name: &str, directory: &TempDir) -> (Child, BufReader<io::PipeReader>) {
    let (reader, writer) = io::pipe().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_manual"));
    command.arg(name).current_dir(directory).env("TMPDIR", directory.path());
    command.stdin(Stdio::piped()).stdout(writer.try_clone().unwrap()).stderr(writer);
    (command.spawn().unwrap(), BufReader::new(reader))
}

fn output_of(name: &str) -> String {
    let directory = tempfile::tempdir().unwrap();
    let (mut child, output) = start(name, &directory);
    let output = in_time(|| io::read_to_string(output).unwrap());
    assert!(child.wait().unwrap().success(), "{name}: {output}");
    output
}

fn stop(child: &mut Child) {
    // `wait` would close the input, which the program takes for success.
    let _input = child.stdin.take();
    // SAFETY: it takes no pointer.
    assert_eq!(unsafe { libc::kill(child.id().cast_signed(), libc::SIGTERM) }, 0);
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));
}

fn is_empty(directory: &TempDir) -> bool {
    fs::read_dir(directory).unwrap().next().is_none()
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
        assert_eq!(output_of(&format!("tutorial_{step}")), *shown, "step {step}");
    }
}

#[test]
fn the_tutorials_step_on_ctrl_c_publishes_only_without_a_signal() {
    in_time(|| {
        let directory = tempfile::tempdir().unwrap();
        let (mut child, mut output) = start("tutorial_8", &directory);
        let mut text = String::new();
        output.read_line(&mut text).unwrap();
        stop(&mut child);
        output.read_to_string(&mut text).unwrap();
        assert_eq!(text, tutorial_outputs()[7]);
        assert!(is_empty(&directory));

        let (mut child, _output) = start("tutorial_8", &directory);
        child.stdin.take().unwrap().write_all(b"1\n").unwrap();
        assert!(child.wait().unwrap().success());
        assert_eq!(fs::read(directory.path().join("rows.csv")).unwrap(), b"1\n");
    });
}

#[test]
fn the_tutorials_sweep_passes_the_owner_and_catches_the_code_by_hand() {
    let directory = tempfile::tempdir().unwrap();
    let (mut child, output) = start("tutorial_9", &directory);
    let output = in_time(|| io::read_to_string(output).unwrap());
    assert_eq!(child.wait().unwrap().code(), Some(101));
    for shown in tutorial_outputs()[8].split("\n...\n") {
        assert!(output.contains(shown), "{shown:?} is not in:\n{output}");
    }
}

#[test]
fn the_first_example_of_the_readme_prints_what_its_comment_says() {
    let comment = format!("// {}", output_of("readme_1"));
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
        let directory = tempfile::tempdir().unwrap();
        let (mut child, _output) = start("readme_4", &directory);
        // This is more than a pipe holds, so the program has started to read.
        child.stdin.as_mut().unwrap().write_all(&vec![0; 4 << 20]).unwrap();
        assert!(!is_empty(&directory));
        stop(&mut child);
        assert!(is_empty(&directory));
    });
}

fn pages() -> Vec<PathBuf> {
    let directories = [".", "docs", "dispose-core/manual", "examples/service"];
    let entries = directories.iter().flat_map(|it| fs::read_dir(repository().join(it)).unwrap());
    let paths = entries.map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|it| it == "md")).collect()
}

/// Returns the lines of a page, each with the language of the code block that it is in.
fn lines(page: &Path) -> Vec<(Option<String>, String)> {
    let (mut language, mut lines) = (None, Vec::new());
    for line in fs::read_to_string(page).unwrap().lines() {
        match line.strip_prefix("```") {
            Some(info) => language = language.is_none().then(|| info.to_owned()),
            None => lines.push((language.clone(), line.to_owned())),
        }
    }
    lines
}

#[test]
fn every_rust_example_is_compiled_and_hides_no_line() {
    let compiled = concat!(
        include_str!("../../src/lib.rs"),
        include_str!("../../build.rs"),
        include_str!("../../crates/build.rs"),
    );
    for page in pages() {
        let name = format!("{}\"", page.file_name().unwrap().display());
        for (language, line) in lines(&page) {
            if language.is_some_and(|it| it.starts_with("rust")) {
                assert!(compiled.contains(&name), "{page:?} is not in tests/src/lib.rs");
                assert_ne!(line.split_whitespace().next(), Some("#"), "{page:?}: {line}");
            }
        }
    }
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| -> String {
        let kept = heading.trim().chars().filter(|it| it.is_alphanumeric() || " -_".contains(*it));
        kept.map(|it| if it == ' ' { '-' } else { it.to_ascii_lowercase() }).collect()
    };
    let prose = |page: &Path| lines(page).into_iter().filter(|it| it.0.is_none()).map(|it| it.1);
    let (mut links, mut broken) = (0, Vec::new());
    for page in pages() {
        for line in prose(&page) {
            let outside_code: String = line.split('`').step_by(2).collect();
            for link in outside_code.split("](").skip(1).map(|it| it.split(')').next().unwrap()) {
                let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
                let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
                let is_wanted = |line: String| {
                    line.starts_with('#') && anchor(line.trim_start_matches('#')) == wanted
                };
                links += 1;
                if !target.exists() || !wanted.is_empty() && !prose(&target).any(is_wanted) {
                    broken.push(format!("{}: {link}", page.display()));
                }
            }
        }
    }
    assert!(links > 100 && broken.is_empty(), "{links} links: {broken:#?}");
}
