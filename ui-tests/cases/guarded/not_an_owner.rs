use dispose_core::prelude::*;

struct Plain;

#[guarded]
impl Plain { //~ #[derive(Disposable)]
    fn first(&self) {}
    fn second(&mut self) {}
}

fn main() {}
