#![deny(warnings)]
#![allow(dead_code)]

use dispose_core::prelude::*;
use dispose_core::ObjectDisposed;

#[derive(Disposable)]
struct Parser(DisposeFlag);

struct Syntax;

impl From<ObjectDisposed> for Syntax {
    fn from(_: ObjectDisposed) -> Self {
        Self
    }
}

mod namesake {
    pub struct Result<T, E>(pub T, pub E);
}

#[guarded]
impl Parser {
    fn converts(&self) -> Result<u8, Syntax> {
        Ok(0)
    }

    #[guard(or = Err(()))]
    fn chosen(&self) -> Result<u8, ()> {
        Ok(0)
    }

    fn not_a_result(&self) -> namesake::Result<u8, ()> {
        namesake::Result(0, ())
    }

    fn nested(&self) -> Option<Result<u8, ()>> {
        None
    }

    #[guard(skip)]
    const fn constant(&self) {}

    fn no_receiver() -> Result<u8, ()> {
        Ok(0)
    }
}

fn main() {}
