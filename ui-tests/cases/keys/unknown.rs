use dispose_core::prelude::*;

#[derive(Disposable)]
struct Log(#[owned(priority = 1)] Slot<()>); //~ `with`, `when`, `before` or `async`

#[guarded(strict)] //~ `crate`
impl Log {}

fn main() {}
