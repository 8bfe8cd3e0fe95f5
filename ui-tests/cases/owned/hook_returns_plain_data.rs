use dispose_core::prelude::*;

#[derive(Disposable)]
#[dispose(pre = Self::count)] //~ `usize` ~ hook
struct Counter(DisposeFlag);

impl Counter {
    fn count(&mut self) -> usize {
        0
    }
}

fn main() {}
