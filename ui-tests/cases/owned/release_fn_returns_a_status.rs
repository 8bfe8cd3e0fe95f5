use std::io;

use dispose_core::prelude::*;

struct Connection;

impl Connection {
    fn close(self) -> Result<(), (Self, io::Error)> {
        Ok(())
    }
}

#[derive(Disposable)]
struct Wrapper {
    #[owned(with = |fd: i32| fd.min(0))] //~ a status of type `i32` ~ last_os_error
    fd: Slot<i32>,
    #[owned(with = Connection::close)] //~ fails with `(Connection, std::io::Error)` ~ |(_, error)| error
    db: Slot<Connection>,
    #[owned(with = |text: String| text.parse::<u8>())] //~ returns `u8` ~ plain data
    text: Slot<String>,
}

fn main() {}
