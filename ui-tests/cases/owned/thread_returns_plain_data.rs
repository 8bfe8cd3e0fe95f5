use dispose_core::prelude::*;

#[derive(Disposable)]
struct Counter {
    #[owned]
    worker: Slot<std::thread::JoinHandle<u32>>, //~ release::join
}

fn main() {}
