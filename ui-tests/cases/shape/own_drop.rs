use dispose_core::prelude::*;

#[derive(Disposable)] //~ `Drop`
struct Log(#[owned] Slot<std::fs::File>);

impl Drop for Log {
    fn drop(&mut self) {}
}

fn main() {}
