use dispose_core::prelude::*;
use std::fs::File;

#[derive(AsyncDisposable)]
struct Fields {
    #[owned(timeout)] //~ needs a value ~ timeout = Duration::from_secs(5)
    bare: Slot<File>,
    #[owned(timeout = 5)] //~ takes a `Duration` ~ timeout = Duration::from_secs(5)
    integer: Slot<()>,
    #[owned(timeout = "5s")] //~ takes a `Duration` ~ timeout = Duration::from_secs(5)
    number: Slot<File>,
    #[owned(time_out = LIMIT)] //~ did you mean `timeout`
    misspelt: Slot<File>,
    #[owned(timeout = LIMIT, timeout = LIMIT)] //~ given twice
    twice: Slot<File>,
    #[owned(async, concurrent = 0)] //~ use at least 1
    none_at_a_time: Vec<tokio::fs::File>,
    #[owned(async, concurrent, concurrent = 2)] //~ given twice
    both: Vec<tokio::fs::File>,
    disposed: DisposeFlag,
}

fn main() {}
