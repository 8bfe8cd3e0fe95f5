//! The list of the orders that one run has shipped. It appears only after a clean shutdown.

use std::path::{Path, PathBuf};
use std::{fs, io};

use tempfile::NamedTempFile;
use tokio::fs::File;

use crate::config::Config;

pub struct Manifest {
    draft: NamedTempFile,
    target: PathBuf,
}

impl Manifest {
    pub fn create(config: &Config) -> io::Result<Self> {
        let target = config.directory.join("manifest.txt");
        let create = |path: &Path| fs::File::create_new(path); // tempfile's own files are private
        let draft = tempfile::Builder::new().make_in(&config.directory, create)?;
        if target.try_exists()? {
            draft.as_file().set_permissions(target.metadata()?.permissions())?;
        }
        Ok(Self { draft, target })
    }

    pub fn writer(&self) -> io::Result<File> {
        self.draft.reopen().map(File::from_std)
    }

    /// Syncs the draft, renames it, and syncs the directory, so that it survives a power cut.
    pub fn publish(self) -> io::Result<()> {
        self.draft.as_file().sync_all()?;
        self.draft.persist(&self.target)?;
        fs::File::open(self.target.with_file_name("."))?.sync_all()?;
        tracing::info!("manifest published");
        Ok(())
    }

    pub fn discard(self) -> io::Result<()> {
        self.draft.close()?;
        tracing::info!("manifest discarded");
        Ok(())
    }
}
