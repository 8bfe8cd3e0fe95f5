use dispose_core::prelude::*;
use std::rc::Rc;

#[derive(Disposable)]
struct Pool {
    #[owned(concurrent, with = drop)] //~ is not `Send`: remove `concurrent`
    shared: Vec<Rc<u8>>,
    disposed: DisposeFlag,
}

fn main() {}
