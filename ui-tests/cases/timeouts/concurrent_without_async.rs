use dispose_core::prelude::*;

#[derive(AsyncDisposable)]
struct Pool {
    #[owned(concurrent)]
    files: Vec<tokio::fs::File>, //~ mark it `#[owned(async)]`
    disposed: DisposeFlag,
}

#[derive(Disposable)]
struct Directories {
    #[owned(concurrent)]
    all: Vec<tempfile::TempDir>, //~ `TempDir` ~ `with`
    disposed: DisposeFlag,
}

fn main() {}
