use dispose_core::prelude::*;

#[derive(Disposable)]
struct Parser(DisposeFlag);

struct Syntax;
type Parsed<T> = Result<T, Syntax>;

#[guarded]
impl Parser {
    fn next(&self) -> Parsed<u8> { //~ ObjectDisposed ~ #[guard(or = ...)]
        Ok(0)
    }

    async fn later(&self) -> Result<u8, ()> { //~ ObjectDisposed ~ #[guard(or = ...)]
        Ok(0)
    }
}

fn main() {}
