use dispose_core::prelude::*;

#[derive(Disposable)]
struct Ring {
    #[owned(before = b)]
    a: Slot<()>,
    #[owned(before = c)]
    b: Slot<()>,
    #[owned(before = a)]
    c: Slot<()>, //~ cycle ~ `c` before `a` before `b` before `c`
}

#[derive(Disposable)]
struct Alone(#[owned(before = 0)] Slot<()>); //~ cycle

fn main() {}
