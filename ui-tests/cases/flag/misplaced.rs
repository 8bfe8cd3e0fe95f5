use dispose_core::prelude::*;

#[derive(Disposable)]
struct Owned(#[owned] DisposeFlag); //~ remove `#[owned]`

#[derive(Disposable)]
enum State {
    Open(DisposeFlag), //~ an enum has no `DisposeFlag`
}

fn main() {}
