use dispose_core::prelude::*;
use std::{fs, io, path::PathBuf};
use tempfile::{TempDir, TempPath};

#[derive(Disposable)]
struct Save {
    #[owned(on_success = |draft| draft.persist(self.folder.path().join("a")), before = folder)]
    draft: Slot<TempPath>,
    #[owned(on_error = TempDir::close, with = drop)]
    folder: Slot<TempDir>,
    #[owned(on_success = |kept| kept.keep().map(drop))]
    kept: Option<TempPath>,
    disposed: DisposeFlag,
}

#[derive(AsyncDisposable)]
enum Either<T: Send> {
    Awaited(#[owned(async, on_success = async |_| (), on_error = tokio::fs::remove_file)] Slot<PathBuf>),
    Unbounded(#[owned(on_error = drop)] Vec<T>),
}

#[scoped]
async fn locals(first: PathBuf, second: PathBuf) -> io::Result<()> {
    #[owned(on_error = fs::remove_file)]
    let _first = first;
    #[owned(async, on_error = async |path| fs::remove_file(path))]
    let _second = second;
    Ok(())
}

fn main() -> io::Result<()> {
    let folder = TempDir::new()?;
    let draft = tempfile::NamedTempFile::new_in(&folder)?.into_temp_path().into();
    let save = Save { draft, folder: folder.into(), kept: None, disposed: DisposeFlag::new() };
    drop((Either::Unbounded(vec![1]), locals("a".into(), "b".into())));
    let _ = Either::<u8>::Awaited;
    let mut boxed: Box<dyn Disposable> = Box::new(save);
    boxed.dispose_after(Ok(()))
}
