//! What happens when a thread, child, runtime or handle times out. `timeouts_sharing.rs` tests how
//! the time is divided.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::process::{Child, Stdio};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use dispose_core::testing::{Fake, FakeLog};
use dispose_core::{DisposeStack, SafeHandle, prelude::*, release};
use tempfile::NamedTempFile;
use tokio::runtime::{Builder, Runtime};

use crate::support::child::program;
use crate::support::timeout::{
    LEASE_IS_OUT, SHORT, assert_the_lease_releases, leased_handle, stuck_thread, timeouts,
};
use crate::support::{PATIENCE, in_time, is_reaped, reports};

#[derive(Disposable)]
struct Timed<T: Disposable> {
    #[owned]
    next: Slot<Fake>,
    #[owned(timeout = SHORT)]
    it: T,
    disposed: DisposeFlag,
}

#[derive(AsyncDisposable)]
struct TimedAsync<T: Disposable + Send> {
    #[owned]
    next: Slot<Fake>,
    #[owned(timeout = SHORT)]
    it: T,
    disposed: DisposeFlag,
}

/// Applies each kind of timeout to the result of `stuck`, which must fail exactly once, with
/// `message`.
fn timed_out<T: Disposable + Send + 'static, H: 'static>(
    stuck: fn() -> (H, T),
    message: &'static str,
    then: fn(H),
) {
    in_time(move || {
        let (log, flag) = (FakeLog::new(), DisposeFlag::new);
        let next = || Slot::new(log.fake("next"));

        for limit in [Duration::ZERO, SHORT] {
            let (hold, mut it) = stuck();
            assert_eq!(timeouts(it.dispose_within(limit)), [message]);
            it.dispose().unwrap();
            then(hold);
        }

        let (hold, it) = stuck();
        let mut owner = Timed { next: next(), it, disposed: flag() };
        assert_eq!(timeouts(owner.dispose()), [format!("Timed.it: {message}")]);
        owner.dispose().unwrap();
        assert_eq!(reports(|| drop(owner)), [""; 0]);
        then(hold);

        let (hold, it) = stuck();
        let mut owner = TimedAsync { next: next(), it, disposed: flag() };
        let result = futures_lite::future::block_on(owner.dispose_async());
        assert_eq!(timeouts(result), [format!("TimedAsync.it: {message}")]);
        then(hold);

        let ((first, it), (second, other)) = (stuck(), stuck());
        let mut output = reports(|| drop(Timed { next: next(), it, disposed: flag() }));
        output.extend(reports(|| drop(TimedAsync { next: next(), it: other, disposed: flag() })));
        let expected = format!(".it: {}", message.replace('_', "20ms"));
        assert_eq!(output.iter().filter(|it| it.contains(&expected)).count(), 2, "{output:?}");
        [first, second].into_iter().for_each(then);

        let ((hold, it), mut stack) = (stuck(), DisposeStack::new());
        stack.push(next()).and(stack.push(it)).unwrap();
        assert_eq!(timeouts(stack.dispose_within(SHORT)), [format!("DisposeStack[1]: {message}")]);
        then(hold);
        assert_eq!(log.released().len(), 5);
    });
}

#[test]
fn a_timed_out_thread_is_left_to_run() {
    let stuck = || {
        let (hold, thread) = stuck_thread();
        (hold, Slot::new(thread))
    };
    let message = "the thread did not end within _, and was left running";
    timed_out(stuck, message, |hold| hold.send(()).unwrap());
}

#[test]
fn a_timed_out_child_is_killed_and_reaped() {
    let stuck = || {
        let mut command = program("sleep");
        let child = Slot::new(command.stdout(Stdio::piped()).spawn().unwrap());
        (child.id(), child)
    };
    let message = "the child process did not end within _, and was killed";
    timed_out(stuck, message, |pid| assert!(is_reaped(pid)));
}

#[test]
fn a_timed_out_runtimes_blocking_tasks_are_left_to_run() {
    let stuck = || {
        let runtime = Builder::new_current_thread().build().unwrap();
        let (hold, held) = mpsc::sync_channel(0);
        runtime.spawn_blocking(move || held.iter().count());
        hold.send(()).unwrap();
        (hold, Slot::new(runtime))
    };
    let message = "the runtime's blocking tasks did not end within _, and were left running";
    timed_out(stuck, message, |hold| hold.send(()).unwrap());
}

#[test]
fn a_timed_out_handle_is_released_by_its_last_lease() {
    timed_out(leased_handle, LEASE_IS_OUT, assert_the_lease_releases);
}

#[test]
fn a_timed_out_scoped_thread_is_left_to_its_scope() {
    in_time(|| {
        thread::scope(|scope| {
            let (hold, held) = mpsc::channel::<()>();
            let mut thread = Slot::new(scope.spawn(move || held.recv().unwrap()));
            let expected = "the thread did not end within _, and was left running";
            assert_eq!(timeouts(thread.dispose_within(SHORT)), [expected]);
            hold.send(()).unwrap();
        });
    });
}

#[test]
fn the_timeout_around_five_stuck_workers_cuts_their_own_short() {
    #[derive(Disposable)]
    struct Supervisor {
        #[owned]
        log: Slot<BufWriter<File>>,
        // So long that the test would hang if one of them had its way.
        #[owned(with = release::join_within(2 * PATIENCE))]
        workers: Vec<JoinHandle<()>>,
        disposed: DisposeFlag,
    }

    in_time(|| {
        let file = NamedTempFile::new().unwrap();
        let (_holds, workers): (Vec<_>, _) = (0..5).map(|_| stuck_thread()).unzip();
        let log = BufWriter::new(file.reopen().unwrap()).into();
        let mut supervisor = Supervisor { log, workers, disposed: DisposeFlag::new() };
        supervisor.log.write_all(b"last words").unwrap();
        let expected = [4, 3, 2, 1, 0].map(|at| {
            format!(
                "Supervisor.workers[{at}]: the thread did not end within _, and was left running"
            )
        });
        assert_eq!(timeouts(supervisor.dispose_within(SHORT)), expected);
        assert_eq!(fs::read(&file).unwrap(), b"last words");
    });
}

#[test]
fn the_longest_timeout_waits_for_each_of_them() {
    #[derive(Disposable)]
    struct All(
        #[owned(timeout = Duration::MAX)] Slot<JoinHandle<Fake>>,
        #[owned] Slot<Child>,
        #[owned] Slot<Runtime>,
        #[owned] Arc<SafeHandle<Fake>>,
    );

    in_time(|| {
        let log = FakeLog::new();
        let handle = Arc::new(SafeHandle::new(log.fake("handle")));
        let (watched, lease) = (Arc::clone(&handle), handle.acquire_owned().unwrap());
        let result = log.fake("result");
        let thread = thread::spawn(move || {
            while !watched.is_disposed() {
                thread::yield_now();
            }
            drop(lease);
            result
        });
        let child = program("cat").stdin(Stdio::piped()).spawn().unwrap();
        let mut all = All(thread.into(), child.into(), Runtime::new().unwrap().into(), handle);
        all.dispose_within(Duration::MAX).unwrap();
        assert_eq!(log.released(), ["handle", "result"]);
    });
}

#[test]
fn with_no_time_at_all_what_need_not_wait_is_released() {
    let (file, log) = (NamedTempFile::new().unwrap(), FakeLog::new());
    let (mut out, mut stack) = (BufWriter::new(file.reopen().unwrap()), DisposeStack::new());
    out.write_all(b"kept").unwrap();
    let mut child = program("").spawn().unwrap();
    child.wait().unwrap();
    let handle = Arc::new(SafeHandle::new(log.fake("idle")));
    stack.push((out, child, Arc::clone(&handle))).unwrap();

    stack.dispose_within(Duration::ZERO).unwrap();
    assert_eq!(fs::read(&file).unwrap(), b"kept");
    assert_eq!(log.released(), ["idle"]);
}
