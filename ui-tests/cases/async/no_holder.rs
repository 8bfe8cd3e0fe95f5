use dispose_core::prelude::*;

#[derive(AsyncDisposable)]
struct Bare {
    #[owned(async)]
    file: tokio::fs::File, //~ wrap it in `Slot<
}

#[derive(AsyncDisposable)]
struct Ended {
    #[owned(async, with = dispose_core::release::tokio::sync)]
    file: tokio::fs::File, //~ wrap it in `Slot<
}

fn main() {}
