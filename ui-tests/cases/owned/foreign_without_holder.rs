use dispose_core::prelude::*;

#[derive(Disposable)]
struct Cache {
    #[owned]
    folder: tempfile::TempDir, //~ wrap it in `Slot<TempDir>`
}

fn main() {}
