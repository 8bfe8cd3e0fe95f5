use dispose_core::prelude::*;

#[derive(Disposable)]
#[dispose(local)] //~ a synchronous owner need not be `Send`
struct Cache(std::rc::Rc<u8>);

#[derive(Disposable)]
#[dispose(local)]
struct Meant(#[owned(async)] Slot<tokio::fs::File>); //~ derive `AsyncDisposable`

fn main() {}
