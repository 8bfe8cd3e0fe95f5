//! The rows on files that are published or removed.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use atomic_write_file::AtomicWriteFile;
use dispose_core::testing::{assert_no_lost_errors, capture_reports};
use dispose_core::{prelude::*, release};
use tempfile::{NamedTempFile, TempDir, TempPath, tempdir};

use crate::support::{Result, Work, files};

/// `save` writes "new" to its target, and then does the rest of its work.
fn assert_publishes_only_whole_work(save: fn(&Path, Work) -> Result) {
    let directory = tempdir().unwrap();
    let target = directory.path().join("notes");
    fs::write(&target, "old").unwrap();
    save(&target, Work::Fails).unwrap_err();
    assert_eq!(files(&directory), ["notes: old"]);
    save(&target, Work::Succeeds).unwrap();
    assert_eq!(files(&directory), ["notes: new"]);
}

/// Returns the number of drafts that are on disk while the error of a failed rename is alive.
fn drafts_after_a_failed_rename(save: fn(&Path, Work) -> Result) -> usize {
    let directory = tempdir().unwrap();
    let target = directory.path().join("notes");
    fs::create_dir(&target).unwrap();
    let error = save(&target, Work::Succeeds).unwrap_err();
    assert!(error.to_string().contains("Is a directory"), "{error}");
    files(&directory).len() - 1
}

#[scoped]
fn save_atomically(target: &Path, work: Work) -> Result {
    // row: "atomic_write_file::AtomicWriteFile"
    #[owned(on_success = AtomicWriteFile::commit, on_error = AtomicWriteFile::discard)]
    let file = AtomicWriteFile::open(target)?;
    file.write_all(b"new")?;
    work.result()
}

#[test]
fn an_atomic_file_publishes_only_whole_work() {
    assert_publishes_only_whole_work(save_atomically);
}

#[test]
fn an_atomic_file_whose_commit_fails_returns_the_error_and_leaves_its_draft() {
    assert_eq!(drafts_after_a_failed_rename(save_atomically), 1);
}

#[test]
fn an_atomic_file_that_is_only_flushed_is_never_published() {
    let directory = tempdir().unwrap();
    release::flush(AtomicWriteFile::open(directory.path().join("notes")).unwrap()).unwrap();
    assert_eq!(files(&directory), [""; 0]);
}

#[scoped]
fn save_through<W: Write + Release>(
    target: &Path,
    wrap: impl FnOnce(File) -> W,
    work: Work,
) -> Result {
    let (file, draft) = NamedTempFile::new_in(target.with_file_name(""))?.into_parts();
    // row: "tempfile::TempPath"
    #[owned(
        on_success = |draft| draft.persist(target).map_err(|e| e.error),
        on_error = TempPath::close,
    )]
    let _draft = draft;
    #[owned]
    let out = BufWriter::new(wrap(file));
    out.write_all(b"new")?;
    work.result()
}

fn save_a_draft(target: &Path, work: Work) -> Result {
    save_through(target, |file| file, work)
}

#[test]
fn a_draft_is_published_only_after_whole_work() {
    assert_publishes_only_whole_work(save_a_draft);
}

#[test]
fn a_draft_is_removed_whichever_call_of_its_writer_fails() {
    let bytes = assert_no_lost_errors(|file| {
        let directory = tempdir().unwrap();
        let result = save_through(&directory.path().join("notes"), |_| file, Work::Succeeds);
        assert_eq!(files(&directory).len(), usize::from(result.is_ok()));
        result
    });
    assert_eq!(bytes, b"new");
}

#[test]
fn the_error_of_persist_keeps_the_draft_unless_it_is_taken_apart() {
    #[scoped]
    fn keeping_the_error(target: &Path, work: Work) -> Result {
        #[owned(on_success = |draft| draft.persist(target))]
        let _draft = NamedTempFile::new_in(target.with_file_name(""))?.into_temp_path();
        work.result()
    }

    assert_eq!(drafts_after_a_failed_rename(keeping_the_error), 1);
    assert_eq!(drafts_after_a_failed_rename(save_a_draft), 0);
}

#[derive(Disposable)]
struct Scratch(
    // row: "tempfile::TempDir"
    #[owned(with = TempDir::close)] Slot<TempDir>,
);

#[test]
fn a_directory_is_removed_after_any_work() {
    for work in [Work::Succeeds, Work::Fails] {
        let mut scratch = Scratch(tempdir().unwrap().into());
        let path = scratch.0.path().to_owned();
        fs::write(path.join("part"), "half").unwrap();
        assert_eq!(scratch.dispose_after(work.result()).is_ok(), work == Work::Succeeds);
        assert!(!path.exists());
    }
}

#[test]
fn a_failure_to_remove_a_directory_is_returned_or_reported() {
    let doomed = || {
        let directory = tempdir().unwrap();
        fs::remove_dir(&directory).unwrap();
        Scratch(directory.into())
    };
    assert!(doomed().dispose().unwrap_err().to_string().starts_with("Scratch.0: No such file"));
    assert_eq!(capture_reports(|| drop(doomed())).1.len(), 1);
}
