use dispose_core::prelude::*;

#[derive(AsyncDisposable)]
struct Inner(#[owned(async)] Slot<tokio::fs::File>);

#[derive(AsyncDisposable)]
struct Outer {
    #[owned]
    inner: Inner, //~ #[owned(async)]
    #[owned]
    file: Slot<tokio::fs::File>, //~ #[owned(async)]
}

#[derive(Disposable)]
struct Plain {
    #[owned]
    inners: Vec<Inner>, //~ #[owned(async)] ~ AsyncDisposable
    disposed: DisposeFlag,
}

fn main() {}
