//! Running a test on tokio. These runtimes have no time driver, to prove that timeouts do not
//! depend on it.

use std::pin::Pin;

use tokio::runtime::{Builder, Runtime};

use super::in_time;

pub fn without_time_driver() -> Runtime {
    Builder::new_current_thread().enable_io().build().unwrap()
}

/// Runs `test` on a current-thread runtime.
pub fn on_one_thread(test: impl AsyncFnOnce() + Send + 'static) {
    on(Builder::new_current_thread(), test);
}

/// Runs `test` on a current-thread runtime, and then on a multi-threaded one.
pub fn on_each_runtime(test: impl AsyncFnOnce() + Copy + Send + 'static) {
    on_one_thread(test);
    on(Builder::new_multi_thread(), test);
}

fn on(mut builder: Builder, test: impl AsyncFnOnce() + Send + 'static) {
    let runtime = builder.worker_threads(2).enable_io().build().unwrap();
    in_time(move || run_on(&runtime, test()));
}

/// As `block_on`, which this instantiates only once.
pub fn run_on<F: Future>(runtime: &Runtime, future: F) -> F::Output {
    let mut output = None;
    let boxed: Pin<Box<dyn Future<Output = ()>>> = Box::pin(async { output = Some(future.await) });
    runtime.block_on(boxed);
    output.unwrap()
}
