//! Running code during a panic. The reference model compiles this file too.

use std::panic::{self, AssertUnwindSafe};

/// Runs `body` in a destructor, while the thread unwinds.
pub fn while_unwinding<R>(body: impl FnOnce() -> R) -> R {
    struct OnDrop<F: FnOnce()>(Option<F>);

    impl<F: FnOnce()> Drop for OnDrop<F> {
        fn drop(&mut self) {
            self.0.take().unwrap()();
        }
    }

    let mut result = None;
    let ended = panic::catch_unwind(AssertUnwindSafe(|| {
        let _guard = OnDrop(Some(|| result = Some(body())));
        panic::resume_unwind(Box::new("unwinding"))
    }));
    assert!(ended.is_err());
    result.unwrap()
}
