use dispose_core::prelude::*;

#[derive(Disposable)]
struct Log {
    #[owned(async)] //~ `AsyncDisposable` ~ `async`
    file: Slot<tokio::fs::File>,
    #[owned(async)]
    other: Slot<tokio::fs::File>,
}

fn main() {}
