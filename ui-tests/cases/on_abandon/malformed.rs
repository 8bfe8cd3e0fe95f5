use dispose_core::prelude::*;

#[derive(AsyncDisposable)]
struct NoValue {
    #[owned(async, on_abandon)] //~ on_abandon = 
    file: Slot<tokio::fs::File>,
}

#[derive(AsyncDisposable)]
struct Twice {
    #[owned(async, on_abandon = drop, on_abandon = drop)] //~ on_abandon
    file: Slot<tokio::fs::File>,
}

#[derive(AsyncDisposable)]
#[dispose(on_abandon = drop)] //~ #[owned(
struct OnTheType {
    #[owned(async)]
    file: Slot<tokio::fs::File>,
}

fn main() {}
