use dispose_core::prelude::*;

type Lent<'a> = &'a mut Slot<std::fs::File>;

#[derive(Disposable)]
struct Unique<'a> {
    #[owned]
    file: Lent<'a>, //~ cannot go on a reference
}

#[derive(Disposable)]
struct Shared<'a> {
    #[owned]
    file: &'a std::fs::File, //~ cannot go on a reference
}

#[derive(Disposable)]
struct Ended<'a> {
    #[owned(with = drop)]
    files: &'a mut Vec<std::fs::File>, //~ cannot go on a reference
    disposed: DisposeFlag,
}

fn main() {}
