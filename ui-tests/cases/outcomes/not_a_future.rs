use dispose_core::prelude::*;
use std::path::PathBuf;

#[derive(AsyncDisposable)]
struct Alone {
    #[owned(async, on_error = std::fs::remove_file)] //~ not a future
    draft: Slot<PathBuf>,
}

#[derive(AsyncDisposable)]
struct OneOfTwo {
    #[owned(async, on_error = tokio::fs::remove_file)]
    #[owned(on_success = drop)] //~ not a future
    draft: Slot<PathBuf>,
}

fn main() {}
