use dispose_core::prelude::*;

#[derive(AsyncDisposable)]
#[dispose(local)]
struct Leaf(#[owned(async)] Slot<tokio::fs::File>);

#[derive(AsyncDisposable)]
struct Ordinary {
    #[owned(async)]
    leaf: Leaf, //~ add `#[dispose(local)]`
    #[owned(async)]
    held: Slot<Leaf>, //~ add `#[dispose(local)]`
}

fn main() {}
