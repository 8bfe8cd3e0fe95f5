use dispose_core::prelude::*;

#[derive(Disposable)]
struct Cache {
    #[owned(with = tempfile::TempDir::close)]
    folder: tempfile::TempDir, //~ wrap it in `Slot<TempDir>`
}

fn main() {}
