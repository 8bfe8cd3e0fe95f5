use dispose_core::prelude::*;

#[derive(AsyncDisposable)]
struct Actor {
    inbox: tokio::sync::mpsc::Sender<u8>, //~ `before`
    #[owned(async)]
    task: Slot<tokio::task::JoinHandle<()>>,
}

fn main() {}
