use dispose_core::prelude::*;

#[derive(AsyncDisposable)] //~ future cannot be sent ~ `Rc<str>` //~ add `#[dispose(local)]`
struct Client {
    #[owned(async)]
    file: Slot<tokio::fs::File>,
    cache: std::rc::Rc<str>,
}

fn main() {}
