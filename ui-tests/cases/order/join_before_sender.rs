use dispose_core::prelude::*;
use std::sync::mpsc::{Sender, SyncSender};
use std::thread::JoinHandle;

type Jobs = Option<SyncSender<u8>>;

#[derive(Disposable)]
struct Owned {
    #[owned]
    jobs: Slot<Sender<u8>>, //~ `before`
    #[owned]
    worker: Slot<JoinHandle<()>>,
}

#[derive(Disposable)]
struct Unmarked {
    #[owned]
    workers: Vec<JoinHandle<()>>,
    jobs: Jobs, //~ `before`
    disposed: DisposeFlag,
}

#[derive(Disposable)]
struct BeforeSomethingElse {
    #[owned]
    jobs: Slot<Sender<u8>>, //~ `before`
    #[owned(before = log)]
    worker: Slot<JoinHandle<()>>,
    #[owned]
    log: Slot<std::fs::File>,
}

#[derive(Disposable)]
struct TwoWorkers {
    jobs: Sender<u8>, //~ `before`
    #[owned(before = second)]
    first: Slot<JoinHandle<()>>,
    #[owned]
    second: Slot<JoinHandle<()>>,
}

fn main() {}
