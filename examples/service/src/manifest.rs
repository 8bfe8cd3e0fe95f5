//! The list of the orders that one run has shipped. It appears only after a clean shutdown.

use std::io;
use std::path::PathBuf;

use tempfile::NamedTempFile;
use tokio::fs::File;

use crate::config::Config;

pub struct Manifest {
    draft: NamedTempFile,
    target: PathBuf,
}

impl Manifest {
    pub fn create(config: &Config) -> io::Result<Self> {
        let draft = NamedTempFile::new_in(&config.directory)?;
        Ok(Self { draft, target: config.directory.join("manifest.txt") })
    }

    pub fn writer(&self) -> io::Result<File> {
        self.draft.reopen().map(File::from_std)
    }

    pub fn publish(self) -> io::Result<()> {
        self.draft.persist(self.target)?;
        tracing::info!("manifest published");
        Ok(())
    }

    pub fn discard(self) -> io::Result<()> {
        self.draft.close()?;
        tracing::info!("manifest discarded");
        Ok(())
    }
}
