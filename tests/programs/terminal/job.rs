//! Runs a pipeline as an interactive shell does: in a new process group, in the foreground.

use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::{fs, io, mem};

use crate::hang;

/// Writes `text` so that the test never sees a part of it.
fn publish(name: &str, text: String) -> io::Result<()> {
    fs::write("unpublished", text)?;
    fs::rename("unpublished", name)
}

/// The stages are separated by `|`, and the second is the one under test. This writes its own PID
/// and those of the stages to `pids`, and later how the second stage ended to `status`.
pub fn run(arguments: &[String]) -> io::Result<()> {
    let stages: Vec<_> = arguments.split(|argument| argument == "|").collect();
    let mut children: Vec<Child> = Vec::new();
    for (index, stage) in stages.iter().enumerate() {
        let mut command = Command::new(&stage[0]);
        command.args(&stage[1..]).stderr(fs::File::create(format!("stderr.{index}"))?);
        command.process_group(children.first().map_or(0, |leader| leader.id().cast_signed()));
        if let Some(previous) = children.last_mut().and_then(|child| child.stdout.take()) {
            command.stdin(previous);
        }
        if index + 1 < stages.len() {
            command.stdout(Stdio::piped());
        }
        children.push(command.spawn()?);
    }
    // SAFETY: it takes no pointer.
    assert_eq!(unsafe { libc::tcsetpgrp(0, children[0].id().cast_signed()) }, 0);
    let pids = [std::process::id()].into_iter().chain(children.iter().map(Child::id));
    publish("pids", pids.map(|pid| format!("{pid} ")).collect())?;

    // No stage is reaped, so the test can never signal a PID that has been reused.
    // SAFETY: zeros are a valid `siginfo_t`, it outlives the call, and the call sets its status.
    let (code, status) = unsafe {
        let mut info: libc::siginfo_t = mem::zeroed();
        let options = libc::WEXITED | libc::WNOWAIT;
        assert_eq!(libc::waitid(libc::P_PID, children[1].id(), &mut info, options), 0);
        (info.si_code, info.si_status())
    };
    let how = if code == libc::CLD_EXITED { "exit" } else { "signal" };
    publish("status", format!("{how} {status}"))?;
    hang()
}
