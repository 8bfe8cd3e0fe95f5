use dispose_core::prelude::*;

struct Session;

#[derive(AsyncDisposable)]
struct Client {
    #[owned(async)]
    session: Slot<Session>, //~ `with`
}

fn main() {}
