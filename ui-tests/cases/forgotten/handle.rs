use dispose_core::prelude::*;

#[derive(Disposable)]
struct Device {
    handle: dispose_core::SafeHandle<std::fs::File>, //~ #[owned] ~ #[dispose(skip)]
}

fn main() {}
