//! A tool with a temporary folder, a helper that has children of its own, and a log in a `static`.
//! Stop it with Ctrl-C or `kill`, or let it finish: the first two go, and the log is whole.
//!
//!     cargo run --example interrupt [LOG]

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::{LazyLock, Mutex};
use std::time::Duration;
use std::{env, thread};

use dispose_core::{AtExit, exit, release};
use tempfile::TempDir;

static LOG: LazyLock<AtExit<Mutex<BufWriter<File>>>> = LazyLock::new(|| {
    let file = File::create(log_path()).expect("the log can be written");
    AtExit::new(Mutex::new(BufWriter::new(file)))
});

fn log_path() -> PathBuf {
    env::args_os().nth(1).map_or_else(|| "interrupt.log".into(), PathBuf::from)
}

/// The lease lasts for one line, so the log can be released between any two.
fn log(line: &str) -> io::Result<()> {
    writeln!(LOG.acquire()?.lock().expect("no writer has panicked"), "{line}")?;
    writeln!(io::stdout(), "{line}")
}

#[cfg(unix)]
fn helper() -> Command {
    let mut command = Command::new("sh");
    // In a group of its own, `terminate` reaches its children too.
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    command.args(["-c", "sleep 100 & sleep 100 & wait"]);
    command
}

#[cfg(not(unix))]
fn helper() -> Command {
    let mut command = Command::new("ping");
    command.args(["-n", "100", "localhost"]).stdout(Stdio::null());
    command
}

fn main() -> io::Result<()> {
    exit::handle_signals(Duration::from_secs(5))?;
    log(&format!("log: {}", log_path().display()))?;

    let scratch = AtExit::with(TempDir::new()?, TempDir::close);
    let folder = scratch.acquire()?.path().to_owned();
    log(&format!("folder: {}", folder.display()))?;

    let helper = helper().current_dir(folder).stdin(Stdio::null()).spawn()?;
    let helper = AtExit::with(helper, release::terminate(Duration::from_secs(2)));
    let id = helper.acquire()?.id();
    log(&format!("helper: {id}"))?;

    for step in 1..=60 {
        log(&format!("step {step} of 60; press Ctrl-C"))?;
        thread::sleep(Duration::from_secs(1));
    }
    Ok(())
}
