//! What happens when a future, task, child, writer or handle times out, on runtimes without a time
//! driver.

use std::future::pending;
use std::io::Read;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use dispose_core::testing::{Fake, FakeEvent, FakeLog};
use dispose_core::{AsyncDisposeStack, SafeHandle, prelude::*, release};
use tokio::fs::File;
use tokio::io::{AsyncWriteExt, BufWriter};
#[cfg(target_os = "linux")]
use tokio::net::UnixStream;
use tokio::process::Command;
use tokio::sync::Mutex;
use tokio::task::{self, JoinHandle, JoinSet};
use tokio_util::task::TaskTracker;

#[cfg(target_os = "linux")]
use crate::support::child::in_child;
use crate::support::child::program;
use crate::support::runtimes::{on_each_runtime, on_one_thread};
use crate::support::timeout::{
    LEASE_IS_OUT, SHORT, assert_the_lease_releases, leased_handle, timeouts,
};
use crate::support::{as_file, is_reaped, poll_times, reports};

#[derive(AsyncDisposable)]
struct Timed<T: AsyncDisposable + Send> {
    #[owned(async)]
    next: Slot<Fake>,
    #[owned(async, timeout = SHORT)]
    it: T,
    disposed: DisposeFlag,
}

#[scoped]
async fn as_local(it: impl AsyncRelease + Send) -> Result<(), DisposeError> {
    #[owned(async, timeout = SHORT)]
    let _it = it;
    Ok(())
}

/// Applies each kind of timeout to the result of `stuck`, which must fail exactly once, with
/// `message`.
fn timed_out<T: AsyncDisposable + Send + 'static, H: 'static>(
    stuck: impl AsyncFn() -> (H, T) + Copy + Send + 'static,
    message: &'static str,
    then: fn(H),
) {
    on_each_runtime(async move || {
        for limit in [Duration::ZERO, SHORT] {
            let (hold, mut it) = stuck().await;
            assert_eq!(timeouts(it.dispose_async_within(limit).await), [message]);
            it.dispose_async().await.unwrap();
            then(hold);
        }

        let ((hold, it), log) = (stuck().await, FakeLog::new());
        let next = log.fake("next").pausing(1).into();
        let mut owner = Timed { next, it, disposed: DisposeFlag::new() };
        let spawned = task::spawn(async { (owner.dispose_async().await, owner) });
        let (result, mut owner) = spawned.await.unwrap();
        assert_eq!(timeouts(result), [format!("Timed.it: {message}")]);
        owner.dispose_async().await.unwrap();
        assert_eq!(reports(|| drop(owner)), [""; 0]);
        then(hold);

        let ((hold, it), mut stack) = (stuck().await, AsyncDisposeStack::new());
        stack.push_async(log.fake("next")).and(stack.push_async(it)).unwrap();
        let expected = format!("AsyncDisposeStack[1]: {message}");
        assert_eq!(timeouts(stack.dispose_async_within(SHORT).await), [expected]);
        assert_eq!(log.released().len(), 2);
        then(hold);

        let (hold, it) = stuck().await;
        let output = timeouts(task::spawn(as_local(it)).await.unwrap());
        assert!(output.len() == 1 && output[0].ends_with(message), "{output:?}");
        then(hold);
    });
}

const CANCELLED: &str = "the release did not end within _, and was given up";

/// Holds on to `value` for ever.
async fn hold_for_ever<T>(_value: T) {
    pending().await
}

#[test]
fn a_timed_out_future_is_dropped() {
    struct Silent(Fake);

    impl AsyncRelease for Silent {
        async fn release_async(self) -> Result<(), DisposeError> {
            hold_for_ever(self.0).await;
            Ok(())
        }
    }

    let stuck = async || {
        let log = FakeLog::new();
        (log.clone(), Slot::new(Silent(log.fake("held"))))
    };
    timed_out(stuck, CANCELLED, |log| assert_eq!(log.events()[0].1, FakeEvent::Dropped));
}

#[test]
fn a_timed_out_task_is_aborted() {
    let stuck = async || ((), Slot::new(task::spawn(pending::<()>())));
    timed_out(stuck, "the task did not end within _, and was aborted", drop);
}

#[test]
fn the_timed_out_tasks_of_a_set_are_aborted_and_counted() {
    let stuck = async || {
        let mut tasks: JoinSet<()> = (0..2).map(|_| pending()).collect();
        let quick = tasks.spawn(async {});
        while !quick.is_finished() {
            task::yield_now().await;
        }
        ((), tasks)
    };
    timed_out(stuck, "2 of 3 tasks did not end within _, and were aborted", drop);
}

#[test]
fn a_timed_out_blocking_task_is_not_waited_for() {
    let stuck = async || {
        let (hold, held) = mpsc::sync_channel(0);
        let mut tasks = JoinSet::new();
        tasks.spawn_blocking(move || held.iter().for_each(drop));
        hold.send(()).unwrap();
        (hold, tasks)
    };
    let message = "1 of 1 task did not end within _, and was aborted";
    timed_out(stuck, message, |hold| hold.send(()).unwrap());
}

#[test]
fn the_timed_out_tasks_of_a_tracker_are_counted_and_left_to_run() {
    let stuck = async || {
        let tracker = TaskTracker::new();
        tracker.spawn(pending::<()>());
        (tracker.clone(), Slot::new(tracker))
    };
    let message = "1 of 1 task did not end within _, and was left running";
    timed_out(stuck, message, |tracker| assert!(tracker.is_closed() && tracker.len() == 1));
}

#[test]
fn a_timed_out_child_is_killed_and_reaped() {
    let stuck = async || {
        let child = Command::from(program("sleep")).spawn().unwrap();
        (child.id().unwrap(), Slot::new(child))
    };
    let message = "the child process did not end within _, and was killed";
    timed_out(stuck, message, |pid| assert!(is_reaped(pid)));
}

#[test]
fn a_timed_out_handle_is_released_by_its_last_lease() {
    timed_out(async || leased_handle(), LEASE_IS_OUT, assert_the_lease_releases);
}

/// A buffer with more in it than a pipe or a socket takes.
async fn overfull<W: AsyncWriteExt + Unpin>(inner: W) -> Slot<BufWriter<W>> {
    let mut writer = BufWriter::with_capacity(2 << 20, inner);
    writer.write_all(&vec![0; 1 << 20]).await.unwrap();
    Slot::new(writer)
}

async fn stuck_file() -> (std::io::PipeReader, Slot<BufWriter<File>>) {
    let (reader, writer) = std::io::pipe().unwrap();
    (reader, overfull(File::from_std(as_file(writer))).await)
}

#[test]
fn a_timed_out_buffered_file_is_one_failure_and_its_write_goes_on() {
    timed_out(stuck_file, CANCELLED, |mut reader| {
        assert_eq!(reader.read_to_end(&mut Vec::new()).unwrap(), 1 << 20);
    });
}

#[test]
fn a_timed_out_sync_is_one_failure() {
    #[derive(AsyncDisposable)]
    struct Journal(#[owned(async, with = release::tokio::sync)] Slot<BufWriter<File>>);

    on_each_runtime(async || {
        let (_reader, file) = stuck_file().await;
        let output = timeouts(Journal(file).dispose_async_within(SHORT).await);
        assert_eq!(output, [format!("Journal.0: {CANCELLED}")]);
    });
}

#[test]
#[cfg(target_os = "linux")]
fn a_socket_whose_peer_does_not_read_is_one_failure_and_is_closed() {
    let stuck = async || {
        let (ours, peer) = UnixStream::pair().unwrap();
        (peer.into_std().unwrap(), overfull(ours).await)
    };
    timed_out(stuck, CANCELLED, |mut peer| {
        peer.set_nonblocking(false).unwrap();
        assert!(peer.read_to_end(&mut Vec::new()).unwrap() < 1 << 20);
    });
}

#[test]
fn a_timed_out_task_has_stopped_before_the_next_field_starts() {
    #[derive(AsyncDisposable)]
    struct Service {
        #[owned(with = release::sole)]
        state: Slot<Arc<Mutex<Fake>>>,
        #[owned(async, timeout = SHORT)]
        set: JoinSet<()>,
        #[owned(async, timeout = SHORT, with = release::tokio::join)]
        locker: Slot<JoinHandle<()>>,
        disposed: DisposeFlag,
    }

    // On one thread, since another may be kept from running for longer than any grace.
    on_one_thread(async || {
        for limit in [Duration::MAX, SHORT, Duration::ZERO] {
            let log = FakeLog::new();
            let state = Arc::new(Mutex::new(log.fake("state")));
            let set = (0..8).map(|_| hold_for_ever(Arc::clone(&state))).collect();
            let locker = task::spawn(hold_for_ever(Arc::clone(&state).lock_owned().await)).into();
            let mut service =
                Service { state: state.into(), set, locker, disposed: DisposeFlag::new() };
            assert_eq!(
                timeouts(service.dispose_async_within(limit).await),
                [
                    "Service.locker: the task did not end within _, and was aborted",
                    "Service.set: 8 of 8 tasks did not end within _, and were aborted",
                ]
            );
            assert_eq!(log.released(), ["state"]);
        }
    });
}

#[test]
#[cfg(target_os = "linux")]
fn tokios_budget_makes_no_ready_socket_time_out() {
    /// Takes several units of the budget, so that some release runs out of it half way.
    async fn say_bye(mut socket: UnixStream) -> std::io::Result<UnixStream> {
        for byte in b"goodbye" {
            socket.write_u8(*byte).await?;
        }
        Ok(socket)
    }

    #[derive(AsyncDisposable)]
    struct Sockets {
        #[owned(async, concurrent = self.most, with = say_bye)]
        together: Vec<UnixStream>,
        #[owned(async, with = say_bye)]
        in_turn: Vec<UnixStream>,
        most: usize,
        disposed: DisposeFlag,
    }

    // In a process of its own, for the sake of the descriptors.
    in_child(|| {
        on_each_runtime(async || {
            for (side_by_side, most) in [(0, 1), (400, 16), (400, usize::MAX)] {
                let (mut in_turn, peers): (Vec<_>, Vec<_>) =
                    (0..400).map(|_| UnixStream::pair().unwrap()).unzip();
                for socket in &in_turn {
                    socket.writable().await.unwrap();
                }
                let together = in_turn.drain(..side_by_side).collect();
                let mut sockets = Sockets { together, in_turn, most, disposed: DisposeFlag::new() };
                sockets.dispose_async_within(Duration::ZERO).await.unwrap();
                for peer in peers {
                    let mut words = [0; 8];
                    assert_eq!(peer.into_std().unwrap().read(&mut words).unwrap(), 7);
                }
            }
        });
    });
}

#[test]
fn an_item_that_spends_every_budget_starves_no_other_and_times_out() {
    #[derive(AsyncDisposable)]
    struct Busy(
        #[owned(async, concurrent, with = async |(turns, fake): (u64, Fake)| {
            for _ in 0..turns {
                task::coop::consume_budget().await;
            }
            fake
        })]
        Vec<(u64, Fake)>,
        DisposeFlag,
    );

    on_one_thread(async || {
        let log = FakeLog::new();
        let items = [1, 1, u64::MAX, u64::MAX].map(|turns| (turns, log.fake(turns.to_string())));
        let output =
            timeouts(Busy(items.into(), DisposeFlag::new()).dispose_async_within(SHORT).await);
        assert_eq!(output, [3, 2].map(|at| format!("Busy.0[{at}]: {CANCELLED}")));
        assert_eq!(log.released(), ["1", "1"]);
    });
}

#[test]
fn the_longest_timeout_waits_for_each_of_them() {
    on_each_runtime(async || {
        let (log, mut stack) = (FakeLog::new(), AsyncDisposeStack::new());
        let handle = Arc::new(SafeHandle::new(log.fake("handle")));
        let (watched, lease) = (Arc::clone(&handle), handle.acquire_owned().unwrap());
        let (result, tracker) = (log.fake("result"), TaskTracker::new());
        let task = tracker.spawn(async move {
            while !watched.is_disposed() {
                task::yield_now().await;
            }
            drop(lease);
            result
        });
        let child =
            Command::from(program("cat")).stdin(std::process::Stdio::piped()).spawn().unwrap();
        stack.push_async(overfull(File::from_std(tempfile::tempfile().unwrap())).await).unwrap();
        stack.push_async(JoinSet::from_iter([task::yield_now()])).unwrap();
        stack.push_async(task).and(stack.push_async(tracker)).unwrap();
        stack.push_async(child).and(stack.push_async(handle)).unwrap();
        stack.dispose_async_within(Duration::MAX).await.unwrap();
        assert_eq!(log.released(), ["handle", "result"]);
    });
}

#[test]
fn a_drop_does_not_wait_for_an_async_field_and_aborts_its_tasks() {
    on_each_runtime(async || {
        let (held, gone) = tokio::sync::oneshot::channel::<()>();
        let (it, next) = (JoinSet::from_iter([hold_for_ever(held)]), FakeLog::new().fake("next"));
        let output =
            reports(|| drop(Timed { next: next.into(), it, disposed: DisposeFlag::new() }));
        assert!(output.len() == 1 && output[0].contains("Timed.it"), "{output:?}");
        gone.await.unwrap_err();
    });
}

#[test]
fn a_disposal_started_with_a_longer_timeout_does_not_outlast_the_step_that_awaits_it() {
    on_one_thread(async || {
        let mut started = Box::pin(async {
            let mut stuck = AsyncDisposeStack::new();
            stuck.defer_async(pending::<()>).unwrap();
            stuck.dispose_async_within(Duration::from_secs(3600)).await
        });
        assert!(poll_times(1, &mut started).is_none());

        let mut stack = AsyncDisposeStack::new();
        stack.defer_async(|| started).unwrap();
        assert_eq!(
            timeouts(stack.dispose_async_within(SHORT).await),
            [format!("AsyncDisposeStack[0]: {CANCELLED}")]
        );
    });
}

#[test]
fn a_release_fn_that_retries_for_ever_after_its_deadline_is_cancelled() {
    on_one_thread(async || {
        let retry =
            async || while release::tokio::join(task::spawn(pending::<()>())).await.is_err() {};
        let mut stack = AsyncDisposeStack::new();
        stack.defer_async(retry).unwrap();
        assert_eq!(
            timeouts(stack.dispose_async_within(SHORT).await),
            [format!("AsyncDisposeStack[0]: {CANCELLED}")]
        );
    });
}

#[test]
fn the_timeout_of_a_sync_step_does_not_reach_the_other_tasks_of_a_runtime_that_it_drives() {
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let other = runtime.spawn(async { release::time_left() });
    let mut seen = None;
    let mut stack = dispose_core::LocalDisposeStack::new();
    let drive =
        || seen = Some(runtime.block_on(async { (other.await.unwrap(), release::time_left()) }));
    stack.defer(drive).unwrap();
    stack.dispose_within(Duration::from_secs(3600)).unwrap();
    drop(stack);
    assert!(matches!(seen, Some((None, Some(_)))), "{seen:?}");
}
