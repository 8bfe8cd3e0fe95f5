use dispose_core::prelude::*;

type Lent<'a> = &'a mut Slot<std::fs::File>;

#[derive(Disposable)]
struct Unique<'a> {
    #[owned]
    file: Lent<'a>, //~ a borrower does not dispose
}

#[derive(Disposable)]
struct Shared<'a> {
    #[owned]
    file: &'a std::fs::File, //~ a borrower does not dispose
}

#[derive(Disposable)]
struct Ended<'a> {
    #[owned(with = drop)]
    files: &'a mut Vec<std::fs::File>, //~ a borrower does not dispose
    disposed: DisposeFlag,
}

fn main() {}
