use dispose_core::prelude::*;
use std::sync::mpsc::{Sender, SyncSender};
use std::thread::JoinHandle;

type Jobs = Option<SyncSender<u8>>;

#[derive(Disposable)]
struct Owned {
    #[owned]
    jobs: Slot<Sender<u8>>, //~ worker` would be joined ~ jobs` is still open ~ `before` ~ `#[dispose(skip)]`
    #[owned]
    worker: Slot<JoinHandle<()>>,
}

#[derive(Disposable)]
struct Unmarked {
    #[owned]
    workers: Vec<JoinHandle<()>>,
    jobs: Jobs, //~ a `JoinHandle` would be joined ~ SyncSender<u8>>` is still open ~ `before`
    disposed: DisposeFlag,
}

#[derive(Disposable)]
struct BeforeSomethingElse {
    #[owned]
    jobs: Slot<Sender<u8>>, //~ worker` would be joined ~ jobs` is still open ~ `before` ~ `#[dispose(skip)]`
    #[owned(before = log)]
    worker: Slot<JoinHandle<()>>,
    #[owned]
    log: Slot<std::fs::File>,
}

#[derive(Disposable)]
struct TwoWorkers {
    jobs: Sender<u8>, //~ first` would be joined ~ `before` //~ second` would be joined ~ `before`
    #[owned(before = second)]
    first: Slot<JoinHandle<()>>,
    #[owned]
    second: Slot<JoinHandle<()>>,
}

#[derive(Disposable)]
struct Unread {
    #[owned]
    ticker: Slot<JoinHandle<()>>,
    progress: Sender<u8>, //~ `JoinHandle` in `ticker` ~ `Sender` in `progress` ~ mark the sender `#[dispose(skip)]`
}

#[derive(Disposable)]
struct Pair(Sender<u8>, #[owned] Slot<JoinHandle<()>>); //~ in `field_1` ~ in `field_0`

#[derive(Disposable)]
struct TwoSenders {
    orders: Sender<u8>, //~ in `clerk` ~ in `orders`
    refunds: Sender<u8>, //~ in `clerk` ~ in `refunds`
    #[owned]
    clerk: Slot<JoinHandle<()>>,
}

type Worker<T> = JoinHandle<T>;

#[derive(Disposable)]
struct ReturnsAFile {
    #[owned]
    lines: Slot<Sender<std::fs::File>>, //~ a `JoinHandle` would be joined
    #[owned]
    writer: Slot<Worker<std::fs::File>>,
}

fn main() {}
