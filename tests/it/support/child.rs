//! The harness for child processes: a program of `tests/programs`, a shell, or a part of a test.

use std::any::type_name;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{self, Child, Command, ExitStatus, Output, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::{env, fs, iter, mem, thread};

use tempfile::{NamedTempFile, TempDir};

use super::{PATIENCE, in_time, wait_until};

const RERUN: &str = "DISPOSE_TESTS_RERUN";

/// Returns a command that runs `programs/child.rs` with these arguments.
pub fn program(tasks: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_child"));
    command.args(tasks.split_whitespace());
    command
}

/// Returns a command that runs `script`, with a pipe for each of its streams.
#[cfg(target_os = "linux")]
pub fn shell(script: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", script]);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// As [`Command::output`], but fails the test if the program hangs.
pub fn output_of(command: &mut Command) -> Output {
    let mut command = mem::replace(command, Command::new(""));
    in_time(move || command.output().unwrap())
}

/// A running program, whose current directory is new and empty.
///
/// It does not depend on how the tests were started: it ignores no signal and prints no backtrace.
/// Each wait for it is limited by [`PATIENCE`], and it is killed if the test ends first.
pub struct Process {
    pub child: Child,
    directory: TempDir,
    lines: Receiver<String>,
    stderr: NamedTempFile,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        #[cfg(target_os = "linux")]
        // SAFETY: the function may be called between `fork` and `exec`.
        unsafe {
            std::os::unix::process::CommandExt::pre_exec(command, super::processes::default_signals)
        };
        for name in ["RUST_BACKTRACE", "RUST_LIB_BACKTRACE"] {
            if command.get_envs().all(|(set, _)| set != name) {
                command.env_remove(name);
            }
        }
        Self::start_with(|directory, stderr| {
            command.current_dir(directory).stdin(Stdio::piped()).stdout(Stdio::piped());
            command.stderr(stderr).spawn().unwrap()
        })
    }

    /// Leaves the start to `spawn`, which gets the directory and a file for standard error.
    pub fn start_with(spawn: impl FnOnce(&Path, fs::File) -> Child) -> Self {
        let (directory, stderr) = (tempfile::tempdir().unwrap(), NamedTempFile::new().unwrap());
        let mut child = spawn(directory.path(), stderr.reopen().unwrap());
        let (sender, lines) = mpsc::channel();
        if let Some(mut output) = child.stdout.take().map(BufReader::new) {
            thread::spawn(move || {
                let mut line = String::new();
                while output.read_line(&mut line).unwrap() > 0 {
                    let _ = sender.send(mem::take(&mut line));
                }
            });
        }
        Self { child, directory, lines, stderr }
    }

    /// Returns the next line of its output, with the newline. `None` means that the program and all
    /// that it started have ended.
    #[track_caller]
    pub fn line(&self) -> Option<String> {
        let line = self.lines.recv_timeout(PATIENCE);
        assert_ne!(line, Err(RecvTimeoutError::Timeout), "it hangs");
        line.ok()
    }

    /// Reads the output to its end, and returns what had not been read.
    pub fn read_to_end(&self) -> String {
        iter::from_fn(|| self.line()).collect()
    }

    /// Waits for the program to end. Unlike [`Child::wait`], this leaves its input open.
    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        wait_until(|| self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap()
    }

    /// Returns the status, and the lines that had not been read.
    #[track_caller]
    pub fn finish(&mut self) -> (ExitStatus, Vec<String>) {
        let lines = self.read_to_end().lines().map(String::from).collect();
        (self.wait(), lines)
    }

    pub fn stderr(&self) -> String {
        fs::read_to_string(&self.stderr).unwrap()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    #[track_caller]
    pub fn file(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Waits for a file to exist, and returns its contents.
    #[cfg(target_os = "linux")]
    #[track_caller]
    pub fn wait_for(&self, name: &str) -> String {
        wait_until(|| self.path(name).exists());
        self.file(name)
    }

    /// Call this only before the program has been waited for, while its ID is still its own.
    #[cfg(target_os = "linux")]
    #[track_caller]
    pub fn signal(&self, signal: i32) {
        // SAFETY: it takes no pointer.
        assert_eq!(unsafe { libc::kill(self.child.id().cast_signed(), signal) }, 0);
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

/// Returns a command that runs a test again, in which [`is_rerun`] is `true`. The argument is any
/// closure in that test's function.
pub fn rerun<F>(_within_test: &F) -> Command {
    rerun_test_of(type_name::<F>())
}

fn rerun_test_of(closure: &str) -> Command {
    let path: Vec<_> = closure.split("::").filter(|part| *part != "{{closure}}").collect();
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["--exact", &path[1..].join("::")]).env(RERUN, "");
    command.env_remove("RUST_TEST_NOCAPTURE").env_remove("RUST_BACKTRACE");
    command
}

pub fn is_rerun() -> bool {
    env::var_os(RERUN).is_some()
}

/// Runs `body` in a [`Process`], where it may change process-wide state, and returns its standard
/// error. `body` must be a closure in a test function, because the child runs that test again.
pub fn in_child<F: FnOnce()>(body: F) -> String {
    in_child_with(&[], body)
}

pub fn in_child_with<F: FnOnce()>(vars: &[(&str, &str)], body: F) -> String {
    if is_rerun() {
        body();
        fs::write("finished", "").unwrap();
        process::exit(0);
    }
    stderr_of_rerun(rerun(&body), vars)
}

fn stderr_of_rerun(mut command: Command, vars: &[(&str, &str)]) -> String {
    let mut child = Process::start(command.arg("--nocapture").envs(vars.iter().copied()));
    let (status, stderr) = (child.wait(), child.stderr());
    assert!(status.success() && child.path("finished").exists(), "{status}\n{stderr}");
    stderr
}
