use dispose_core::prelude::*;

#[derive(Disposable)]
struct Log;

#[guarded]
impl Log {
    #[guard(skip)] //~ takes `self`
    fn new() -> Self {
        Self
    }

    #[guard(skip)] //~ takes `self`
    const SIZE: usize = 0;
}

fn main() {}
