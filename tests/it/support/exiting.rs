//! Running a scene of `programs/exiting`.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;

use tempfile::TempDir;

use super::PATIENCE;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_exiting");

/// A program that is running. It is killed if the test fails.
pub struct Scene {
    pub child: Child,
    pub folder: TempDir,
    lines: Receiver<String>,
}

impl Scene {
    pub fn start(scene: &str, ending: &str) -> Self {
        Self::start_by(Command::new(PROGRAM), scene, ending)
    }

    /// `command` ends in the program's name.
    pub fn start_by(mut command: Command, scene: &str, ending: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        command.arg(scene).arg(folder.path()).arg(ending).env_remove("RUST_BACKTRACE");
        command.stderr(File::create(folder.path().join("stderr")).unwrap());
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (output, (tell, lines)) = (child.stdout.take().unwrap(), mpsc::channel());
        thread::spawn(move || {
            BufReader::new(output).lines().try_for_each(|it| tell.send(it.unwrap()))
        });
        Self { child, folder, lines }
    }

    /// `None` once the program and all that it started have ended.
    #[track_caller]
    pub fn line(&self) -> Option<String> {
        let line = self.lines.recv_timeout(PATIENCE);
        assert_ne!(line, Err(RecvTimeoutError::Timeout), "it hangs");
        line.ok()
    }

    /// The status, and the lines that have not been read.
    #[track_caller]
    pub fn finish(&mut self) -> (ExitStatus, Vec<String>) {
        let lines = std::iter::from_fn(|| self.line()).collect();
        (self.child.wait().unwrap(), lines)
    }

    pub fn file(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap()
    }

    /// For the scene `tool`, after `finish`, which has seen its processes end.
    #[track_caller]
    pub fn assert_tidy(&self) {
        assert!(!self.folder.path().join("scratch").exists());
        assert_eq!(self.file("log"), "first\nlast\n");
    }
}

impl Drop for Scene {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
