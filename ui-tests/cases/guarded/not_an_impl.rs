use dispose_core::prelude::*;

#[guarded] //~ `impl`
struct Log;

impl Log {
    #[guarded] //~ `impl`
    #[guard(skip)]
    fn size(&self) {}
}

fn used() {
    Log.size();
}

fn main() {}
