use dispose_core::prelude::*;

#[derive(Disposable)]
struct Tool {
    log: dispose_core::AtExit<std::fs::File>, //~ never disposed ~ #[owned] ~ #[dispose(skip)]
}

fn main() {}
