use dispose_core::prelude::*;
use tempfile::{TempDir, TempPath};

#[derive(Disposable)]
struct Commit {
    #[owned(on_success = |draft| draft.persist(self.folder.path().join("a")))] //~ `on_success` reads `folder` ~ before = folder
    draft: Slot<TempPath>,
    #[owned(with = TempDir::close)]
    folder: Slot<TempDir>,
}

#[derive(AsyncDisposable)]
struct Undo(
    #[owned(async, on_error = |name| tokio::fs::remove_file(self.1.path().join(name)))] //~ `on_error` reads `1` ~ before = 1
    Slot<String>,
    #[owned(on_error = TempDir::close)] Slot<TempDir>,
);

fn main() {}
