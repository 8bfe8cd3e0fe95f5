use dispose_core::prelude::*;

struct Upload;

impl Upload {
    async fn abort(self) {}
}

#[derive(AsyncDisposable)]
struct Job {
    #[owned(async, with = Upload::abort, on_abandon = Upload::abort)] //~ release::tokio::spawn
    upload: Slot<Upload>,
}

fn main() {}
