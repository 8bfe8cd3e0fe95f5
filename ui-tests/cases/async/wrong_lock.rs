use dispose_core::prelude::*;
use std::sync::Arc;

#[derive(AsyncDisposable)]
struct StdLock {
    #[owned(async)]
    file: Arc<std::sync::Mutex<Slot<tokio::fs::File>>>, //~ `tokio::sync::Mutex`
    disposed: DisposeFlag,
}

#[derive(AsyncDisposable)]
struct TokioLock {
    #[owned]
    file: Arc<tokio::sync::Mutex<Slot<std::fs::File>>>, //~ `std::sync::Mutex`
    disposed: DisposeFlag,
}

#[derive(Disposable)]
struct NoHolder {
    #[owned]
    file: Arc<std::sync::Mutex<std::fs::File>>, //~ wrap it in `Slot<std::fs::File>`
    disposed: DisposeFlag,
}

#[derive(AsyncDisposable)]
struct NoAsyncHolder {
    #[owned(async)]
    file: Arc<tokio::sync::Mutex<tokio::fs::File>>, //~ Slot
    disposed: DisposeFlag,
}

fn main() {}
