use dispose_core::prelude::*;
use std::time::Duration;

#[derive(AsyncDisposable)]
struct Fields {
    #[owned(timeout = self.seconds)] //~ expected `Duration`, found `u64`
    plain: Slot<std::fs::File>,
    #[owned(async, timeout = self.limit)] //~ expected `Duration`, found `Option<Duration>`
    awaited: Slot<tokio::fs::File>,
    #[owned(async, concurrent = true)] //~ expected `usize`, found `bool`
    files: Vec<tokio::fs::File>,
    seconds: u64,
    limit: Option<Duration>,
    disposed: DisposeFlag,
}

#[scoped]
fn local(file: std::fs::File, seconds: u64) -> std::io::Result<()> {
    #[owned(timeout = seconds)] //~ expected `Duration`, found `u64`
    let _file = file;
    Ok(())
}

fn main() {}
