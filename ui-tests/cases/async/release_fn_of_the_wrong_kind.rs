use dispose_core::prelude::*;

#[derive(AsyncDisposable)]
struct Unawaited {
    #[owned(with = dispose_core::release::tokio::sync)] //~ async
    file: Slot<tokio::fs::File>,
}

#[derive(AsyncDisposable)]
struct NotAFuture {
    #[owned(async, with = tempfile::TempDir::close)] //~ not a future
    folder: Slot<tempfile::TempDir>,
}

fn main() {}
