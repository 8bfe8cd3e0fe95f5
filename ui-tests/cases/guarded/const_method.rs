use dispose_core::prelude::*;

#[derive(Disposable)]
struct Log;

#[guarded]
impl Log {
    const fn size(&self) -> usize { //~ #[guard(skip)]
        0
    }
}

fn main() {}
