use dispose_core::prelude::*;
use std::io::Write;

struct Connection;

impl Release for Connection {
    fn release(self) -> Result<(), DisposeError> {
        Ok(())
    }
}

#[derive(Disposable)]
struct Client {
    #[owned]
    connection: Slot<Box<Connection>>, //~ `with = |boxed| *boxed`
}

#[derive(Disposable)]
struct Encoder<W: Write> {
    #[owned]
    out: Slot<W>, //~ `with = dispose_core::release::flush`
}

// The two remedies.
#[derive(Disposable)]
struct Both<W: Write> {
    #[owned(with = |boxed| *boxed)]
    connection: Slot<Box<Connection>>,
    #[owned(with = dispose_core::release::flush)]
    out: Slot<W>,
}

fn main() {}
