//! The undocumented behaviour of std and tokio that the workarounds assume. If one of these tests
//! fails after an upgrade, see "Workarounds" in `docs/appendix.md`.

#[path = "../../dispose-runtime/src/tokio/context_probe.rs"]
mod context_probe;
#[cfg(target_os = "linux")]
#[path = "../../dispose-runtime/src/sys/tls_destructor.rs"]
mod tls_destructor;

use std::future::pending;
use std::io::{LineWriter, Write};

use tokio::runtime::Builder;

use self::context_probe::{in_async_code, is_same_runtime};

#[test]
#[cfg(target_os = "linux")]
fn both_stack_searches_find_a_thread_local_destructor_and_nothing_else() {
    use std::{cell::OnceCell, sync::mpsc, thread};

    struct SearchOnDrop(mpsc::Sender<(bool, Option<bool>)>);

    impl Drop for SearchOnDrop {
        fn drop(&mut self) {
            self.0.send((tls_destructor::by_name(), tls_destructor::by_address())).unwrap();
        }
    }

    thread_local!(static LOCAL: OnceCell<SearchOnDrop> = const { OnceCell::new() });
    let (sender, results) = mpsc::channel();
    let thread = thread::spawn(move || {
        drop(SearchOnDrop(sender.clone()));
        LOCAL.with(|local| assert!(local.set(SearchOnDrop(sender)).is_ok()));
    });
    thread.join().unwrap();
    let expected = |found| (found, cfg!(target_env = "gnu").then_some(found));
    assert_eq!(Vec::from_iter(results), [expected(false), expected(true)]);
}

#[test]
fn a_line_writer_shows_its_buffered_length_early_and_writes_it_when_dropped() {
    let mut written = Vec::new();
    let mut writer = LineWriter::new(&mut written);
    assert!(format!("{writer:?}").contains("buffer: 0"), "{writer:?}");
    writer.write_all(b"abc").unwrap();
    assert!(format!("{writer:?}").find("buffer: 3").is_some_and(|at| at < 55), "{writer:?}");
    drop(writer);
    assert_eq!(written, b"abc");
}

#[test]
fn tokios_budget_runs_out_only_in_async_code() {
    for mut builder in [Builder::new_current_thread(), Builder::new_multi_thread()] {
        let runtime = builder.worker_threads(1).build().unwrap();
        assert!(runtime.block_on(async { in_async_code() }));
        assert!(runtime.block_on(runtime.spawn(async { in_async_code() })).unwrap());
        assert!(!runtime.block_on(runtime.spawn_blocking(in_async_code)).unwrap());
        let _entered = runtime.enter();
        assert!(!in_async_code());
    }
}

#[test]
fn counting_tasks_tells_runtimes_apart() {
    for mut builder in [Builder::new_current_thread(), Builder::new_multi_thread()] {
        let [runtime, other] = [(); 2].map(|()| builder.worker_threads(1).build().unwrap());
        (0..100).for_each(|_| drop(other.spawn(pending::<()>())));
        assert!(!is_same_runtime(&runtime, other.handle()));
        assert!(is_same_runtime(&runtime, runtime.handle()));
    }
}
