use std::cell::Cell;

use dispose_core::AtExit;

fn main() {
    let (count, flag) = (AtExit::with(Cell::new(0), drop), AtExit::with(Cell::new(false), drop));
    let lease = flag.acquire().unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| count.acquire().unwrap().set(1)); //~ cannot be shared between threads
        scope.spawn(move || lease.set(true)); //~ cannot be shared between threads
    });
}
