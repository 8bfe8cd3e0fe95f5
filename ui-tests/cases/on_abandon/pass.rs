use dispose_core::{prelude::*, release};
use std::io;

struct Upload;

impl Upload {
    async fn abort(self) -> io::Result<()> {
        Ok(())
    }
}

#[derive(AsyncDisposable, Default)]
struct Job {
    #[owned(async, with = Upload::abort, on_abandon = release::tokio::spawn(Upload::abort))]
    uploads: Vec<Upload>,
    #[owned(async, on_abandon = drop)]
    file: Slot<tokio::fs::File>,
    #[owned(async, concurrent, on_abandon = |task| task.abort())]
    tasks: Vec<tokio::task::JoinHandle<()>>,
    disposed: DisposeFlag,
}

fn main() {
    drop(Job::default());
}
