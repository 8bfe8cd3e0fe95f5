use dispose_core::prelude::*;

async fn close(id: u8) {
    let _held = std::rc::Rc::new(id);
    std::future::ready(()).await;
}

#[derive(AsyncDisposable)] //~ future cannot be sent ~ `#[dispose(local)]`
struct Client(#[owned(async, with = close)] Slot<u8>);

fn main() {}
