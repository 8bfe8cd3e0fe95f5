use dispose_core::prelude::*;

#[derive(Disposable)]
struct Log {
    #[dispose(flag)]
    closed: bool, //~ DisposeFlag
}

fn main() {}
