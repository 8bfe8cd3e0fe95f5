use dispose_core::prelude::*;
use std::rc::Rc;

#[derive(AsyncDisposable)]
#[dispose(local)]
struct Leaf(#[owned(async, with = async |_| ())] Slot<Rc<u8>>);

#[derive(AsyncDisposable)]
#[dispose(local, on_drop = quiet)]
struct Owner {
    #[owned(async, timeout = std::time::Duration::from_secs(1))]
    leaf: Leaf,
    #[owned(async)]
    file: Slot<tokio::fs::File>,
    #[dispose(skip)]
    _unowned: Option<Leaf>,
}

// A synchronous owner needs no `local`.
#[derive(Disposable)]
struct Plain(#[owned(with = drop)] Slot<Rc<u8>>);

fn main() {
    drop(Owner { leaf: Leaf(Rc::new(1).into()), file: Slot::empty(), _unowned: None });
    Plain(Rc::new(1).into()).dispose().unwrap();
}
