use dispose_core::prelude::*;

#[derive(AsyncDisposable)]
struct Job {
    #[owned(async, on_abandon = |_| self.log.sync_all())] //~ before
    file: Slot<tokio::fs::File>,
    #[owned]
    log: Slot<std::fs::File>,
}

fn main() {}
