use dispose_core::prelude::*;

#[derive(Disposable)]
struct Log {
    #[owned(with = drop, with = drop)] //~ `with` is given twice
    first: Slot<()>,
    #[owned]
    #[owned] //~ given twice
    second: Slot<()>,
    #[owned(before = third, before = third)] //~ `before = third` is given twice
    fourth: Slot<()>,
    #[owned]
    third: Slot<()>,
}

fn main() {}
