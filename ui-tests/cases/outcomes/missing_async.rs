use dispose_core::prelude::*;
use std::path::PathBuf;

#[derive(AsyncDisposable)]
struct Field {
    #[owned(on_error = tokio::fs::remove_file)] //~ if it is a future, await it
    draft: Slot<PathBuf>,
}

#[derive(Disposable)]
struct PlainDerive {
    #[owned(async, on_error = tokio::fs::remove_file)] //~ derive `AsyncDisposable`
    draft: Slot<PathBuf>,
}

#[scoped]
fn plain_function(draft: PathBuf) -> std::io::Result<()> {
    #[owned(async, on_error = tokio::fs::remove_file)] //~ `async fn`
    let _draft = draft;
    Ok(())
}

#[scoped]
async fn local(draft: PathBuf) -> std::io::Result<()> {
    #[owned(on_error = tokio::fs::remove_file)] //~ if it is a future, await it
    let _draft = draft;
    Ok(())
}

#[derive(AsyncDisposable)]
struct Unnamed {
    #[owned(on_error = drop)]
    out: Slot<tokio::fs::File>, //~ #[owned(async)]
}

fn main() {}
