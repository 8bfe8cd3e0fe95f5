#![deny(warnings)]
#![allow(dead_code)]

use dispose_core::prelude::*;

#[derive(Disposable)]
#[dispose(on_drop = dispose,)]
#[dispose(crate = ::dispose_core)]
struct Spread {
    #[owned()]
    a: Slot<()>,
    #[owned]
    b: Slot<()>,
    #[owned(before = a)]
    #[owned(before = b, with = |item: u8| drop([item, item].to_vec()),)]
    c: Slot<u8>,
}

fn main() {}
