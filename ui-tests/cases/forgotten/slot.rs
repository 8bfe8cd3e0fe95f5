use dispose_core::prelude::*;

type Hidden = Slot<std::fs::File>;

#[derive(Disposable)]
struct Log {
    file: Slot<std::fs::File>, //~ #[owned] ~ #[dispose(skip)]
    aliased: Hidden,           //~ #[owned] ~ #[dispose(skip)]
}

#[derive(Disposable)]
enum Output<T> {
    Nowhere,
    To(Slot<T>), //~ #[owned] ~ #[dispose(skip)]
}

fn main() {}
