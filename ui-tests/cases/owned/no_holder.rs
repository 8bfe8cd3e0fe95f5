use dispose_core::prelude::*;

#[derive(Disposable)]
struct Log {
    #[owned]
    file: std::fs::File, //~ wrap it in `Slot<File>`
}

fn used(mut log: Log) -> bool {
    log.dispose().is_ok() && log.is_disposed()
}

fn main() {}
