use dispose_core::prelude::*;

#[derive(AsyncDisposable)]
struct TaskAndStdSender {
    inbox: std::sync::mpsc::Sender<u8>, //~ `before`
    #[owned(async)]
    task: Slot<tokio::task::JoinHandle<()>>,
}

#[derive(Disposable)]
struct ThreadAndOwnedSender {
    #[owned]
    inbox: Slot<tokio::sync::mpsc::Sender<u8>>, //~ `before`
    #[owned]
    worker: Slot<std::thread::JoinHandle<()>>,
}

fn main() {}
