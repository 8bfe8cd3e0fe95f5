#![deny(deprecated)]

use dispose_core::{prelude::*, release};
use tokio::{fs::File, task::JoinSet};

#[derive(AsyncDisposable)]
struct Import {
    #[owned(async, on_success = release::tokio::sync)]
    journal: Slot<File>, //~ add a field `disposed: DisposeFlag`
    #[owned(async)]
    workers: Slot<JoinSet<()>>,
}

#[derive(AsyncDisposable)]
enum Stage {
    Running {
        #[owned(async, on_success = release::tokio::sync)]
        journal: Slot<File>, //~ wrap the enum in a struct
        #[owned(async)]
        workers: JoinSet<()>,
    },
}

// Nothing is awaited before this commit.
#[derive(AsyncDisposable)]
struct Single {
    #[owned(async, on_success = release::tokio::sync)]
    journal: Slot<File>,
}

fn main() {}
