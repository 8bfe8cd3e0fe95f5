//! Packs a directory into a `.tar.gz`, and fails if even the last byte did not reach the disk. An
//! existing archive is replaced only by a complete one. A device or a pipe is written directly.
//!
//!     cargo run --example backup -- SRC_DIR OUT.tar.gz

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind::NotFound};
use std::path::{self, Path, PathBuf};
use std::process::ExitCode;

use dispose_core::{prelude::*, release};
use flate2::{Compression, write::GzEncoder};
use tempfile::{NamedTempFile, TempPath};

type Archive = tar::Builder<GzEncoder<Slot<BufWriter<File>>>>;

#[derive(Disposable)]
struct Backup {
    output: PathBuf,
    // Released after the archive, so it is published only if every byte of that is on the disk.
    #[owned(on_success = |draft| publish(draft, &self.output), on_error = TempPath::close)]
    draft: Option<TempPath>,
    #[owned(on_success = finish, on_error = cut_off)]
    archive: Slot<Archive>,
    disposed: DisposeFlag,
}

#[guarded]
impl Backup {
    fn create(output: &Path) -> io::Result<Self> {
        let (file, draft, output) = match file_to_replace(output)? {
            Some(output) => {
                let (file, draft) = draft_of(&output)?.into_parts();
                (file, Some(draft), output)
            }
            None => (File::create(output)?, None, output.canonicalize().unwrap_or(output.into())),
        };
        let gzip = GzEncoder::new(Slot::new(BufWriter::new(file)), Compression::default());
        let mut tar = tar::Builder::new(gzip);
        tar.follow_symlinks(false);
        Ok(Self { output, draft, archive: Slot::new(tar), disposed: DisposeFlag::new() })
    }

    /// Adds everything in `root/dir`. After `dispose`, this returns `ObjectDisposed`.
    fn add(&mut self, root: &Path, dir: &Path) -> io::Result<()> {
        let here = root.join(dir);
        for entry in fs::read_dir(&here).map_err(about(here.display()))? {
            let entry = entry?;
            let (path, name) = (entry.path(), dir.join(entry.file_name()));
            // The archive may be inside the source directory.
            if path != self.output && Some(&*path) != self.draft.as_deref() {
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

/// Closes four layers: finishes tar and gzip, flushes the buffer, and syncs and closes the file.
fn finish(archive: Archive) -> io::Result<impl Release> {
    let mut out = archive.into_inner()?.finish()?;
    Ok(Slot::take(&mut out).map(release::sync))
}

/// Takes the file away from tar and gzip. They write their trailers when they are dropped, which
/// would make half an archive look whole to the reader of a pipe.
fn cut_off(mut archive: Archive) {
    drop(Slot::take(archive.get_mut().get_mut()));
}

/// Follows symbolic links to a file, which need not exist. Returns `None` if a rename cannot
/// replace it.
fn file_to_replace(output: &Path) -> io::Result<Option<PathBuf>> {
    let is_file = match fs::metadata(output) {
        Err(error) if error.kind() == NotFound => !output.to_string_lossy().ends_with('/'),
        found => found?.is_file(),
    };
    let output = path::absolute(output)?;
    let (true, Some(dir), Some(name)) = (is_file, output.parent(), output.file_name()) else {
        return Ok(None);
    };
    let dir = dir.canonicalize()?;
    match output.read_link() {
        // `/dev/stdout` leads here. It means the open file, and not that file's name.
        _ if dir.starts_with("/proc") || dir.starts_with("/dev/fd") => Ok(None),
        Ok(link) => file_to_replace(&dir.join(link)),
        Err(_) => Ok(Some(dir.join(name))),
    }
}

/// A file beside `output`, with the permissions that writing in place would have left.
fn draft_of(output: &Path) -> io::Result<NamedTempFile> {
    let dir = output.with_file_name("");
    // Opened for writing, so that a write-protected archive is refused.
    match File::options().write(true).open(output) {
        Err(error) if error.kind() == NotFound => {
            tempfile::Builder::new().make_in(dir, |path| File::create_new(path))
        }
        older => {
            let (older, draft) = (older?.metadata()?, NamedTempFile::new_in(dir)?);
            draft.as_file().set_permissions(older.permissions())?;
            Ok(draft)
        }
    }
}

fn publish(draft: TempPath, output: &Path) -> io::Result<()> {
    draft.persist(output)?;
    // The rename is durable once its directory is synced, which only Unix can do.
    if cfg!(unix) { File::open(output.with_file_name(""))?.sync_all() } else { Ok(()) }
}

fn back_up(source: &Path, output: &Path) -> io::Result<()> {
    let root = source.canonicalize().map_err(about(source.display()))?;
    let mut backup = Backup::create(output).map_err(about(output.display()))?;
    let added = backup.add(&root, Path::new(""));
    backup.dispose_after(added)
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
