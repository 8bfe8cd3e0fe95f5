//! Running a pipeline in the foreground of a pseudo-terminal.
//!
//! Each job has a session of its own, and only the processes of that session are ever signalled.
//! The session's leader is a shell that dies when the terminal closes. Its child, the role `job` of
//! `programs/terminal`, stays to record how the program under test ended.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::Child;

use pty_process::blocking::{Command, Pty};
use tempfile::TempDir;

use super::processes::{default_signals, live_in_session, state, wait_until};

pub struct Job {
    terminal: Option<Pty>,
    /// It is not reaped until the end, so no other session can get its ID.
    leader: Child,
    /// The process that runs the pipeline, and then each stage.
    pids: Vec<u32>,
    dir: TempDir,
}

impl Job {
    /// Starts `pipeline`, whose second stage is the program under test, and waits for it to be
    /// ready. The shell expands `$ROLE` and `$EXAMPLE` to the two programs.
    pub fn start(pipeline: &str) -> Self {
        let dir = tempfile::tempdir().unwrap();
        fs::create_dir(dir.path().join("work")).unwrap();
        let pipeline = pipeline.replace(" | ", " '|' ");
        let script = format!("$ROLE job {pipeline}; exit")
            .replace("$ROLE", r#""$ROLE""#)
            .replace("$EXAMPLE", r#""$EXAMPLE""#);
        let command = Command::new("sh")
            .args(["-c", &script])
            .env("ROLE", env!("CARGO_BIN_EXE_terminal"))
            .env("EXAMPLE", env!("CARGO_BIN_EXE_interrupt"))
            .env_remove("RUST_BACKTRACE")
            .current_dir(&dir);
        // SAFETY: the function may be called between `fork` and `exec`.
        let command = unsafe { command.pre_exec(|| default_signals(None)) };
        let (terminal, device) = pty_process::blocking::open().unwrap();
        let leader = command.spawn(device).unwrap();
        let mut job = Self { terminal: Some(terminal), leader, pids: Vec::new(), dir };
        job.pids = job.wait_for("pids").split_whitespace().map(|it| it.parse().unwrap()).collect();
        job.wait_for("ready");
        job
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    /// Waits for a file to exist, and returns its contents.
    #[track_caller]
    pub fn wait_for(&self, name: &str) -> String {
        wait_until(|| self.path(name).exists());
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// What the program under test has written to standard error.
    pub fn stderr(&self) -> String {
        self.wait_for("stderr.1")
    }

    pub fn type_ctrl_c(&self) {
        self.terminal.as_ref().unwrap().write_all(b"\x03").unwrap();
    }

    /// The job gets `SIGHUP` twice, as under an interactive shell: once from us in the shell's
    /// place, and once from the kernel when the session's leader has died.
    pub fn close_terminal(&mut self) {
        self.terminal = None;
        self.signal_group(libc::SIGHUP);
    }

    /// Waits until the program under test is blocked in a system call, or has exited.
    pub fn wait_until_asleep(&self) {
        wait_until(|| matches!(state(self.pids[2]), Some('S' | 'Z')));
    }

    pub fn signal_process(&self, signal: i32) {
        send(self.pids[2].cast_signed(), signal);
    }

    pub fn signal_group(&self, signal: i32) {
        send(-self.pids[1].cast_signed(), signal);
    }

    /// The command lines of the live processes that the pipeline's stages have started.
    pub fn descendants(&self) -> Vec<String> {
        let command_line = |pid| fs::read_to_string(format!("/proc/{pid}/cmdline")).ok();
        let is_known = |pid: &u32| *pid == self.leader.id() || self.pids.contains(pid);
        let live = live_in_session(self.leader.id());
        live.into_iter().filter(|pid| !is_known(pid)).filter_map(command_line).collect()
    }
}

fn send(target: i32, signal: i32) {
    assert!(target.abs() > 1);
    // SAFETY: it takes no pointer.
    unsafe { libc::kill(target, signal) };
}

impl Drop for Job {
    fn drop(&mut self) {
        wait_until(|| {
            let live = live_in_session(self.leader.id());
            live.iter().for_each(|pid| send(pid.cast_signed(), libc::SIGKILL));
            live.is_empty()
        });
        self.leader.wait().unwrap();
    }
}
