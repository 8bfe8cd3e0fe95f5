use dispose_core::prelude::*;

#[derive(AsyncDisposable)]
struct Pool {
    #[owned(concurrent)] //~ #[owned(async, concurrent)]
    files: Vec<tokio::fs::File>,
    disposed: DisposeFlag,
}

#[derive(Disposable)]
struct Plain {
    #[owned(concurrent = 4)] //~ remove `concurrent`
    threads: Vec<std::thread::JoinHandle<()>>,
    disposed: DisposeFlag,
}

fn main() {}
