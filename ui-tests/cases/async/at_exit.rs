use dispose_core::{AtExit, prelude::*};

#[derive(AsyncDisposable)]
struct Client(#[owned(async)] Slot<tokio::fs::File>);

fn main() {
    let _client = AtExit::new(Client(Slot::empty())); //~ nothing can be awaited at exit
}
