use dispose_core::prelude::*;
use tokio::{fs::File, task::JoinSet};

#[derive(AsyncDisposable)]
struct Fields {
    #[owned(async, concurrent)] //~ needs a collection ~ remove it
    one: Slot<File>,
    #[owned(async, concurrent)] //~ needs a collection ~ a `JoinSet` is concurrent already
    tasks: JoinSet<()>,
    #[owned(async, concurrent = 2, with = async |files| files)] //~ needs a collection ~ not a `Slot` of one
    wrapped: Slot<Vec<File>>,
    disposed: DisposeFlag,
}

fn main() {}
