use dispose_core::prelude::*;

type Folders = Vec<tempfile::TempDir>;

#[derive(Disposable)]
struct One {
    #[owned]
    folder: Slot<tempfile::TempDir>, //~ `TempDir` ~ `with`
}

#[derive(Disposable)]
struct Many {
    #[owned]
    folders: Folders, //~ `TempDir` ~ `with`
    disposed: DisposeFlag,
}

fn main() {}
