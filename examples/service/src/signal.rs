//! Ctrl-C and `SIGTERM`.

use std::io;

use anyhow::bail;
use tokio::signal::unix::{Signal, SignalKind, signal};

/// Once this exists, the signals no longer end the process. So every wait has to go through it.
pub struct Shutdown {
    interrupt: Signal,
    terminate: Signal,
}

impl Shutdown {
    pub fn listen() -> io::Result<Self> {
        let interrupt = signal(SignalKind::interrupt())?;
        Ok(Self { interrupt, terminate: signal(SignalKind::terminate())? })
    }

    pub async fn requested(&mut self) {
        tokio::select! {
            _ = self.interrupt.recv() => {}
            _ = self.terminate.recv() => {}
        }
    }

    /// Awaits a step of the start-up. A signal makes it fail, so that nothing is committed.
    pub async fn interrupting<T>(&mut self, step: impl Future<Output = T>) -> anyhow::Result<T> {
        tokio::select! {
            output = step => Ok(output),
            () = self.requested() => bail!("stopped during start-up"),
        }
    }
}
