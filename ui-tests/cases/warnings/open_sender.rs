#![deny(deprecated)]
#![allow(dead_code)]

use std::{io, sync::mpsc, thread::JoinHandle};

use dispose_core::{prelude::*, release};

mod other {
    pub struct Sender<T>(T);
}

type Jobs = mpsc::Sender<u8>;
type Worker = JoinHandle<()>;

#[derive(Disposable)]
struct ByFunction {
    unmarked: Jobs, //~ the join may never return ~ before =
    #[owned]
    later: Slot<mpsc::SyncSender<u8>>, //~ still open
    #[owned(with = release::try_join)]
    worker: Slot<JoinHandle<io::Result<u8>>>,
}

#[derive(Disposable)]
struct OtherCrate {
    unmarked: other::Sender<u8>, //~ still open
    #[owned(with = drop)]
    later: Slot<other::Sender<u8>>, //~ still open
    #[owned]
    worker: Slot<JoinHandle<()>>,
}

#[derive(Disposable)]
struct BehindAnAlias {
    jobs: Option<other::Sender<u8>>, //~ still open
    #[owned]
    worker: Slot<Worker>,
}

#[derive(AsyncDisposable)]
struct Task {
    jobs: tokio::sync::mpsc::Sender<u8>, //~ still open
    #[owned(async, with = release::tokio::join)]
    worker: Slot<tokio::task::JoinHandle<u8>>,
}

fn main() {}
