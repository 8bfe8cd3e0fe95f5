use dispose_core::prelude::*;

#[derive(AsyncDisposable)]
struct Log {
    #[owned(async)]
    file: Slot<std::fs::File>, //~ remove `async`
}

fn main() {}
