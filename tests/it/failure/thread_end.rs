//! A release that panics in the destructor of a thread-local, where std would abort.

#![cfg(target_env = "gnu")]

use std::cell::RefCell;
use std::fs::File;
use std::thread;

use dispose_core::prelude::*;
use dispose_core::testing::{Fake, FakeLog};

use crate::support::catch;
use crate::support::child::in_child;

const REPORT: &str = "dispose-core: Fixture.0: panicked: a panicked\n";

#[derive(Disposable)]
struct Fixture(#[owned] Slot<Fake>);

fn panicking() -> Fixture {
    Fixture(FakeLog::new().fake("a").panicking().into())
}

fn end_a_thread_with(thread: thread::Builder, value: impl Send + 'static) {
    thread_local!(static KEPT: RefCell<Option<Box<dyn Send>>> = const { RefCell::new(None) });
    thread.spawn(|| KEPT.set(Some(Box::new(value)))).unwrap().join().unwrap();
}

#[test]
fn it_is_reported_when_no_descriptor_is_left() {
    let stderr = in_child(|| {
        let limit = libc::rlimit { rlim_cur: 64, rlim_max: 64 };
        // SAFETY: the pointer is to a live `rlimit`, which is only read.
        assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &limit) }, 0);
        let _all: Vec<_> = std::iter::from_fn(|| File::open("/dev/null").ok()).collect();
        end_a_thread_with(thread::Builder::new(), panicking());
    });
    assert_eq!(stderr, REPORT);
}

#[test]
fn it_is_reported_on_a_small_stack() {
    let small = thread::Builder::new().stack_size(16 * 1024);
    assert_eq!(in_child(|| end_a_thread_with(small, panicking())), REPORT);
}

#[test]
fn it_is_reported_when_the_destructor_calls_dispose() {
    struct ByHand(Fixture);

    impl Drop for ByHand {
        fn drop(&mut self) {
            self.0.dispose().unwrap();
        }
    }

    let stderr = in_child(|| end_a_thread_with(thread::Builder::new(), ByHand(panicking())));
    assert_eq!(stderr, REPORT);
}

#[test]
fn it_is_reported_when_the_process_exits() {
    thread_local!(static KEPT: RefCell<Option<Fixture>> = const { RefCell::new(None) });
    assert_eq!(in_child(|| KEPT.set(Some(panicking()))), REPORT);
}

#[test]
fn before_the_thread_ends_it_is_resumed_even_on_a_small_stack() {
    let small = thread::Builder::new().stack_size(16 * 1024);
    let stderr = in_child(|| {
        let seen = small.spawn(|| catch(|| drop(panicking()))).unwrap().join().unwrap();
        assert_eq!(seen.unwrap_err(), "a panicked");
    });
    assert_eq!(stderr, "");
}
