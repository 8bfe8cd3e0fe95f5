use dispose_core::prelude::*;

#[derive(Disposable)]
struct Pool { //~ `Pool` needs a flag ~ DisposeFlag
    #[owned]
    files: Vec<std::fs::File>,
    #[owned(with = drop)]
    spare: Option<String>,
}

#[guarded]
impl Pool {
    fn used(&mut self) -> Result<(), DisposeError> {
        self.dispose()
    }
}

fn main() {}
