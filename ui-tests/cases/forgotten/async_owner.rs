use dispose_core::prelude::*;

#[derive(AsyncDisposable)]
struct Inner(#[owned(async)] Slot<tokio::fs::File>);

#[derive(AsyncDisposable)]
struct Outer {
    inner: Inner, //~ #[owned(async)] ~ #[dispose(skip)]
}

fn main() {}
