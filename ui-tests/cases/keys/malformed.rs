use dispose_core::prelude::*;

#[derive(Disposable)]
#[dispose(pre = 7)] //~ `pre = Self::method`
struct Log {
    #[owned(with)] //~ needs a value
    a: Slot<()>,
    #[owned(with(drop))] //~ `key = value`
    b: Slot<()>,
    #[dispose(skip = true)] //~ takes no value
    c: Slot<()>,
    #[dispose] //~ `skip` or `flag`
    d: Slot<()>,
    #[owned = "yes"] //~ with a key
    e: Slot<()>,
    #[owned(with = "drop")] //~ remove the quotes
    f: Slot<()>,
    disposed: DisposeFlag,
}

fn main() {}
