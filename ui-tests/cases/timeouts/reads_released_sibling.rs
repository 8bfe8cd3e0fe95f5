use dispose_core::prelude::*;
use tokio::fs::File;

struct Settings {
    limit: std::time::Duration,
    lanes: usize,
}

#[derive(AsyncDisposable)]
struct Pool {
    #[owned(async, timeout = self.settings.limit)] //~ `timeout` reads `settings` ~ before = settings
    log: Slot<File>,
    #[owned(async, concurrent = self.settings.lanes)] //~ `concurrent` reads `settings` ~ before = settings
    files: Vec<File>,
    #[owned(with = drop)]
    settings: Slot<Settings>,
    disposed: DisposeFlag,
}

fn main() {}
