use dispose_core::prelude::*;

#[derive(Disposable)]
struct Wrapper<T> {
    #[owned]
    inner: Slot<T>, //~ `Release`
}

fn main() {}
