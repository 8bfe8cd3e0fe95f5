use dispose_core::prelude::*;
use tempfile::TempPath;

#[derive(Disposable)]
struct Both {
    #[owned(on_success = drop, on_error = TempPath::close)]
    draft: TempPath, //~ wrap it in `Slot<TempPath>` ~ `on_success`, `on_error`
}

#[derive(Disposable)]
struct One {
    #[owned(on_error = TempPath::close)]
    draft: TempPath, //~ wrap it in `Slot<TempPath>`
}

#[derive(AsyncDisposable)]
struct Awaited {
    #[owned(async, on_error = tokio::fs::remove_file)]
    draft: TempPath, //~ wrap it in `Slot<TempPath>` ~ `on_success`, `on_error`
}

fn main() {}
