use dispose_core::prelude::*;

#[derive(Disposable)]
#[dispose(skip)] //~ `#[dispose(skip)]` on a field
#[owned] //~ belongs on a field
struct Log {
    #[owned(skip)] //~ `#[dispose(skip)]` on a field
    first: Slot<()>,
    #[dispose(with = drop)] //~ `#[owned(with = Type::close)]`
    second: Slot<()>,
}

#[derive(Disposable)]
enum Output {
    #[owned] //~ belongs on a field
    To(#[owned] Slot<()>),
    #[dispose(skip)] //~ on the type or on a field
    Nowhere,
}

fn main() {}
