//! The parts of a small shop's service. `main.rs` starts them and shuts them down.

pub mod config;
pub mod database;
pub mod handlers;
pub mod logging;
pub mod manifest;
pub mod worker;

use std::io;

use tokio::signal::unix::{SignalKind, signal};

/// Starts to listen for Ctrl-C and `SIGTERM`. The future is ready when either has arrived.
pub fn shutdown_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}
