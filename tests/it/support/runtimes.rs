//! Tokio's runtimes, without the time driver, which no limit may need.

use tokio::runtime::Builder;

use super::in_time;

/// Runs `test` on a runtime of one thread.
pub fn on_one_thread(test: impl AsyncFnOnce() + Send + 'static) {
    on(Builder::new_current_thread(), test);
}

/// Runs `test` on a runtime of one thread, and then on one of several.
pub fn on_each_runtime(test: impl AsyncFnOnce() + Copy + Send + 'static) {
    on_one_thread(test);
    on(Builder::new_multi_thread(), test);
}

fn on(mut builder: Builder, test: impl AsyncFnOnce() + Send + 'static) {
    let runtime = builder.worker_threads(2).enable_io().build().unwrap();
    in_time(move || runtime.block_on(test()));
}
