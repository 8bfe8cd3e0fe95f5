use dispose_core::prelude::*;

type Done = DisposeFlag;

#[derive(Disposable)]
struct Spelt {
    first: DisposeFlag,
    second: DisposeFlag, //~ one `DisposeFlag` ~ remove
}

#[derive(Disposable)]
struct Aliased {
    first: DisposeFlag,
    second: Done, //~ one `DisposeFlag` ~ remove
}

fn main() {}
