use dispose_core::prelude::*;

#[derive(AsyncDisposable)] //~ future cannot be sent //~ `Rc<str>` cannot be sent
struct Client {
    #[owned(async)]
    file: Slot<tokio::fs::File>,
    cache: std::rc::Rc<str>,
}

fn main() {}
