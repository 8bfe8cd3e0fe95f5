use dispose_core::prelude::*;

#[derive(Disposable)]
struct Log {
    #[owned]
    #[dispose(skip)] //~ `skip` conflicts with `#[owned]`
    file: Slot<()>,
    #[dispose(skip, flag)] //~ `flag` conflicts with `skip`
    disposed: DisposeFlag,
}

#[guarded]
impl Log {
    #[guard(skip, or = 0)] //~ `or` conflicts with `skip`
    fn size(&self) -> usize {
        1
    }
}

fn main() {}
