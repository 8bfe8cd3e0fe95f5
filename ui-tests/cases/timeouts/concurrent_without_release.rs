use dispose_core::prelude::*;

struct Connection;

#[derive(AsyncDisposable)]
struct Pool {
    #[owned(async, concurrent)]
    connections: Vec<Connection>, //~ does not say how it is released by awaiting ~ `with`
    disposed: DisposeFlag,
}

fn main() {}
