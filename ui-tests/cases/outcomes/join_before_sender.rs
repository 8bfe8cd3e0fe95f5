use dispose_core::prelude::*;
use std::{sync::mpsc::Sender, thread::JoinHandle};

#[derive(Disposable)]
struct Pool {
    #[owned]
    jobs: Slot<Sender<u8>>, //~ would be joined
    #[owned(on_error = drop)]
    worker: Slot<JoinHandle<()>>,
}

fn main() {}
