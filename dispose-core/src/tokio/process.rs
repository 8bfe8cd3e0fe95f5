//! Tokio's child processes.

use tokio::process::Child;

use crate::resources::process::check;
use crate::{AsyncRelease, DisposeError};

/// Closes its pipes and waits. A status other than success is an error that shows it.
///
/// An abandoned child runs on, unless `kill_on_drop` was set; tokio reaps it when it can.
impl AsyncRelease for Child {
    async fn release_async(mut self) -> Result<(), DisposeError> {
        drop((self.stdin.take(), self.stdout.take(), self.stderr.take()));
        Ok(check(self.wait().await?)?)
    }
}
