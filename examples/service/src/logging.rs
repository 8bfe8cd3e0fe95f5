//! The log, which outlives everything that can write to it.

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::process::{ExitCode, Stdio};

use anyhow::Context;
use tokio::process::{Child, Command};
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};

use crate::config::Config;

/// Runs `service` with the log open, and logs how it has ended.
///
/// The appender's guard stays here rather than in an owned field. Failures are reported when a
/// disposal ends, or when the runtime drops its tasks, and the log has to be open then.
pub fn run_logged(service: fn(&Config) -> anyhow::Result<()>) -> ExitCode {
    let result = Config::from_env().and_then(|config| {
        let _guard = open(&config)?;
        let result = service(&config).inspect_err(|error| tracing::error!("{error:#}"));
        tracing::info!("service stopped");
        result
    });
    result
        .inspect_err(|error| eprintln!("{error:#}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn path(config: &Config) -> PathBuf {
    config.directory.join("service.log")
}

fn open(config: &Config) -> anyhow::Result<WorkerGuard> {
    let file = File::options().create(true).append(true).open(path(config));
    let file = file.context("cannot open the log: set DIRECTORY to one that can be written")?;
    let (writer, guard) = NonBlockingBuilder::default().lossy(false).finish(file);
    tracing_subscriber::fmt().with_writer(writer).with_target(false).init();
    dispose_core::set_reporter(|report| tracing::error!("cleanup: {report:#}"));
    Ok(guard)
}

/// Starts a child that copies the log to standard output, until it is told to stop.
pub fn follow(config: &Config) -> io::Result<Child> {
    let mut tail = Command::new("tail");
    tail.args(["-n", "+1", "-f"]).arg(path(config)).stdin(Stdio::null());
    let child = tail.kill_on_drop(true).spawn()?;
    tracing::info!(pid = child.id(), "tail started");
    Ok(child)
}
