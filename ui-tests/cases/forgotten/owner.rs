use dispose_core::prelude::*;

#[derive(Disposable)]
struct Inner(#[owned] Slot<std::fs::File>);

#[derive(Disposable)]
struct Outer {
    bare: Inner,                   //~ #[owned] ~ #[dispose(skip)]
    optional: Option<Inner>,       //~ #[owned] ~ #[dispose(skip)]
    listed: Vec<Inner>,            //~ #[owned] ~ #[dispose(skip)]
    boxed: Option<Box<Vec<Inner>>>, //~ #[owned] ~ #[dispose(skip)]
    disposed: DisposeFlag,
}

fn main() {}
