use dispose_core::prelude::*;

#[derive(Disposable)]
struct Log {
    #[owned(with = |file| {
        file.sync_all()?;
        file.clsoe() //~ clsoe
    })]
    file: Slot<std::fs::File>,
}

fn main() {}
