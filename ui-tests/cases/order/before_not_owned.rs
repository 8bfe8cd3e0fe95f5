use dispose_core::prelude::*;

#[derive(Disposable)]
struct Pair {
    #[owned(before = name)] //~ `name` is not owned
    first: Slot<()>,
    name: String,
}

fn main() {}
