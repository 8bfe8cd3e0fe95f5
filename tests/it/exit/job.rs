//! Running a pipeline in the foreground of a pseudo-terminal.
//!
//! Each job has a session of its own, and only the processes of that session are ever signalled.
//! The session's leader is a shell that dies when the terminal closes. Its child, the role `job` of
//! `programs/terminal`, stays to record how the program under test ended.

use std::fs;
use std::io::Write;

use pty_process::blocking::{Command, Pty};

use crate::support::child::Process;
use crate::support::processes::{default_signals, live_in_session, state};
use crate::support::wait_until;

pub struct Job {
    terminal: Option<Pty>,
    /// It is not reaped until the end, so no other session can get its ID. The whole job shares its
    /// directory.
    pub leader: Process,
    /// The process that runs the pipeline, and then each stage.
    pids: Vec<u32>,
}

impl Job {
    /// Starts `pipeline`, whose second stage is the program under test, and waits for it to be
    /// ready. The shell expands `$ROLE` and `$EXAMPLE` to the two programs.
    pub fn start(pipeline: &str) -> Self {
        let pipeline = pipeline.replace(" | ", " '|' ");
        let script = format!("$ROLE job {pipeline}; exit")
            .replace("$ROLE", r#""$ROLE""#)
            .replace("$EXAMPLE", r#""$EXAMPLE""#);
        let command = Command::new("sh")
            .args(["-c", &script])
            .env("ROLE", env!("CARGO_BIN_EXE_terminal"))
            .env("EXAMPLE", env!("CARGO_BIN_EXE_interrupt"))
            .env_remove("RUST_BACKTRACE");
        // SAFETY: the function may be called between `fork` and `exec`.
        let command = unsafe { command.pre_exec(default_signals) };
        let (terminal, device) = pty_process::blocking::open().unwrap();
        let leader = Process::start_with(|directory, _stderr| {
            fs::create_dir(directory.join("work")).unwrap();
            command.current_dir(directory).spawn(device).unwrap()
        });
        let mut job = Self { terminal: Some(terminal), leader, pids: Vec::new() };
        let pids = job.leader.wait_for("pids");
        job.pids = pids.split_whitespace().map(|pid| pid.parse().unwrap()).collect();
        job.leader.wait_for("ready");
        job
    }

    /// What the program under test has written to standard error.
    pub fn stderr(&self) -> String {
        self.leader.wait_for("stderr.1")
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
        let is_known = |pid: &u32| *pid == self.leader.child.id() || self.pids.contains(pid);
        let live = live_in_session(self.leader.child.id());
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
            let live = live_in_session(self.leader.child.id());
            live.iter().for_each(|pid| send(pid.cast_signed(), libc::SIGKILL));
            live.is_empty()
        });
    }
}
