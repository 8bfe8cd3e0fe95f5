use dispose_core::prelude::*;

struct Connection;

#[derive(AsyncDisposable)]
struct Pool {
    #[owned(async, concurrent)]
    connections: Vec<Connection>, //~ has no async release ~ `with`
    disposed: DisposeFlag,
}

fn main() {}
