use dispose_core::prelude::*;

#[derive(AsyncDisposable)] //~ duplicate definitions with name `abandon`
#[dispose(local)]
struct Job(DisposeFlag);

impl Job {
    fn abandon(&mut self) {}
}

fn main() {}
