//! Packs a folder into a `.tar.gz`, and tells you if even the last byte did not reach the disk.
//!
//!     cargo run --example backup -- SRC_DIR OUT.tar.gz

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use dispose_core::prelude::*;
use flate2::{Compression, write::GzEncoder};

#[derive(Disposable)]
struct Backup {
    // Four layers end here. The closure finishes tar and gzip; the `BufWriter` that it hands back
    // is then flushed, and the file closed. A failure in any of them comes out of `dispose`.
    #[owned(with = |tar| tar.into_inner()?.finish())]
    archive: Slot<tar::Builder<GzEncoder<BufWriter<File>>>>,
    /// Left out of the archive, in case it lies inside the folder.
    output: PathBuf,
}

#[guarded]
impl Backup {
    fn create(output: &Path) -> io::Result<Self> {
        let file = BufWriter::new(File::create(output)?);
        let mut tar = tar::Builder::new(GzEncoder::new(file, Compression::default()));
        tar.follow_symlinks(false);
        let output = output.canonicalize().unwrap_or_else(|_| output.into());
        Ok(Self { archive: Slot::new(tar), output })
    }

    /// Adds all that is in `root/folder`. After `dispose`, this returns `ObjectDisposed`.
    fn add(&mut self, root: &Path, folder: &Path) -> io::Result<()> {
        let here = root.join(folder);
        for entry in fs::read_dir(&here).map_err(about(here.display()))? {
            let entry = entry?;
            let (path, name) = (entry.path(), folder.join(entry.file_name()));
            if path != self.output {
                let added = self.archive.append_path_with_name(&path, &name);
                added.map_err(about(format!("adding {} to Backup.archive", path.display())))?;
            }
            if entry.file_type()?.is_dir() {
                self.add(root, &name)?;
            }
        }
        Ok(())
    }
}

fn back_up(source: &Path, output: &Path) -> io::Result<()> {
    // Looked at first, so that a mistyped folder leaves an older archive whole.
    let root = source.canonicalize().map_err(about(source.display()))?;
    fs::read_dir(&root).map_err(about(source.display()))?;

    let mut backup = Backup::create(output).map_err(about(output.display()))?;
    backup.add(&root, Path::new(""))?; // On an early return, `Drop` releases and reports.
    Ok(backup.dispose()?)
}

fn about(what: impl std::fmt::Display) -> impl FnOnce(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("{what}: {error}"))
}

fn main() -> ExitCode {
    let args: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let [source, output] = &args[..] else {
        eprintln!("usage: backup SRC_DIR OUT.tar.gz");
        return ExitCode::from(2);
    };
    if let Err(error) = back_up(source, output) {
        eprintln!("backup: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
