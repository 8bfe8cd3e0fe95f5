use dispose_core::prelude::*;

#[derive(AsyncDisposable)]
struct Log {
    #[owned(on_abandon = drop)] //~ add `async`, or remove `on_abandon`
    file: Slot<std::fs::File>,
}

#[derive(Disposable)]
struct Synchronous {
    #[owned(on_abandon = drop)] //~ remove `on_abandon`
    file: Slot<std::fs::File>,
}

fn main() {}
