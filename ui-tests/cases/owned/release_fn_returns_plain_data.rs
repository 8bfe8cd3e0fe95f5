use dispose_core::prelude::*;

#[derive(Disposable)]
struct Counter {
    #[owned(with = |text| text.len())] //~ `usize` ~ .map(drop)
    text: Slot<String>,
}

fn main() {}
