use dispose_core::prelude::*;

#[derive(Disposable)]
struct Log(#[owned(priority = 1)] Slot<()>); //~ `with`, `on_success`, `on_error`, `on_abandon`, `timeout`, `concurrent`, `when`, `before` ~ or `async`

#[guarded(strict)] //~ `crate`
impl Log {}

fn main() {}
