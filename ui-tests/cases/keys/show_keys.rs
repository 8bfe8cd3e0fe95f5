use std::collections::BTreeMap;

use dispose_core::prelude::*;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Secret;

#[derive(AsyncDisposable)]
struct Shards {
    #[owned(show_keys)] //~ needs a `HashMap` or a `BTreeMap`
    list: Vec<()>,
    #[owned(async, show_keys)] //~ whose keys are `Debug`
    map: BTreeMap<Secret, tokio::fs::File>,
    disposed: DisposeFlag,
}

#[scoped]
fn local() -> std::io::Result<()> {
    #[owned(show_keys)] //~ on a field
    let _map = BTreeMap::<u8, ()>::new();
    Ok(())
}

fn main() {}
