use dispose_core::prelude::*;

#[derive(AsyncDisposable)]
struct Pool {
    #[owned(async, on_abandon = drop)]
    tasks: tokio::task::JoinSet<()>, //~ wrap it in `Slot<
    disposed: DisposeFlag,
}

fn main() {}
