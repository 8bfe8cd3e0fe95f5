use dispose_core::prelude::*;

#[derive(Disposable)]
#[dispose(pre = Self::footer)] //~ `pre` needs a `DisposeFlag`
struct Hooked(#[owned] Slot<std::fs::File>);

impl Hooked {
    fn footer(&mut self) {}
}

#[derive(Disposable)]
struct Conditional {
    #[owned(when = self.closes)] //~ `when` needs a `DisposeFlag`
    file: Slot<std::fs::File>,
    closes: bool,
}

#[derive(Disposable)]
#[dispose(on_drop = warn)] //~ `on_drop` needs a `DisposeFlag` ~ enum
enum Strict {
    Open(#[owned] Slot<std::fs::File>),
}

fn main() {}
