use dispose_core::prelude::*;

#[derive(Disposable)]
struct Pair {
    #[owned(before = secnod)] //~ `secnod` ~ did you mean `second`
    first: Slot<()>,
    #[owned]
    second: Slot<()>,
}

fn main() {}
