use dispose_core::prelude::*;
use std::rc::Rc;

#[derive(AsyncDisposable)]
#[dispose(local)]
struct Leaf(#[owned(async, with = async |_| ())] Slot<Rc<u8>>);

#[derive(AsyncDisposable)]
#[dispose(local)]
struct Owner {
    unmarked: Leaf, //~ is never disposed
    #[owned]
    plain: Leaf, //~ mark it `#[owned(async)]`
    #[owned]
    held: Slot<Leaf>, //~ mark it `#[owned(async)]`
    #[owned(async)]
    needless: Slot<std::fs::File>, //~ remove `async`
    #[owned(async)]
    unheld: tokio::fs::File, //~ `Slot
    #[owned(async)]
    no_ending: Slot<Rc<u8>>, //~ with = async
}

fn main() {}
