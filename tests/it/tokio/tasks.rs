//! Tokio's tasks and runtimes in each state, compared with the same cleanup written manually.

use std::future::pending;
use std::sync::mpsc;
use std::time::Duration;
use std::{io, thread};

use dispose_core::{prelude::*, release};
use futures_lite::future::poll_once;
use tokio::runtime::{Builder, Runtime};
use tokio::sync::oneshot;
use tokio::task::{self, JoinHandle, JoinSet};

use crate::support::{PATIENCE, in_time, panic_quietly, poll_times, reports};

fn on_both_flavours(test: fn(fn() -> Runtime)) {
    in_time(move || {
        test(|| Builder::new_current_thread().build().unwrap());
        test(|| Builder::new_multi_thread().worker_threads(1).build().unwrap());
    });
}

async fn task_that(state: &str) -> JoinHandle<io::Result<()>> {
    let task = match state {
        "is busy" => task::spawn(async {
            task::yield_now().await;
            Ok(())
        }),
        "blocks" => task::spawn_blocking(|| Ok(())),
        "fails" | "has failed" => task::spawn(async { Err(io::Error::other("lost")) }),
        "panics" => task::spawn(async { panic_quietly("boom") }),
        _ => task::spawn(pending()),
    };
    if state == "was aborted" {
        task.abort();
    }
    while state == "has failed" && !task.is_finished() {
        task::yield_now().await;
    }
    task
}

#[test]
fn each_release_fn_of_a_task_returns_what_awaiting_it_does() {
    on_both_flavours(|runtime| {
        runtime().block_on(async {
            let text = |result: Result<(), DisposeError>| result.map_err(|it| it.to_string());
            for state in ["is busy", "blocks", "fails", "has failed", "panics", "was aborted"] {
                let (joined, returned) = match task_that(state).await.await {
                    Ok(result) => (Ok(()), result.map_err(|error| error.to_string())),
                    Err(error) if error.is_cancelled() => (Ok(()), Ok(())),
                    Err(_) => (Err("the task panicked: boom".to_owned()), Ok(())),
                };
                let both = joined.clone().and(returned);
                assert_eq!(text(task_that(state).await.release_async().await), both, "{state}");
                let tried = release::tokio::try_join(task_that(state).await).await;
                assert_eq!(text(tried), both, "{state}");
                let only_joined = release::tokio::join(task_that(state).await).await;
                assert_eq!(text(only_joined), joined, "{state}");
            }
            let late = release::tokio::abort(task_that("has failed").await).await;
            assert_eq!(text(late.release()), Err("lost".into()));
        });
    });
}

#[test]
fn try_join_drops_plain_data_and_keeps_the_type_of_an_error() {
    #[derive(AsyncDisposable)]
    struct Counters(
        #[owned(async, with = release::tokio::try_join)] Vec<JoinHandle<io::Result<u64>>>,
        DisposeFlag,
    );

    on_both_flavours(|runtime| {
        let runtime = runtime();
        let results = [Ok(7), Err(io::Error::from_raw_os_error(5))];
        let mut counters =
            Counters(results.map(|it| runtime.spawn(async { it })).into(), DisposeFlag::new());
        let error = runtime.block_on(counters.dispose_async()).unwrap_err();
        let [failure] = error.failures() else { panic!("{error}") };
        assert_eq!(failure.path().to_string(), "Counters.0[1]");
        assert_eq!(failure.error().downcast_ref::<io::Error>().unwrap().raw_os_error(), Some(5));
    });
}

/// A blocking task that has started. It finishes when the sender is dropped, and then sends a
/// message.
fn blocking_task(runtime: &Runtime) -> (JoinHandle<()>, mpsc::Sender<()>, mpsc::Receiver<()>) {
    let ((go_on, held), (done_tx, done_rx)) = (mpsc::channel(), mpsc::channel());
    let task = runtime.spawn_blocking(move || {
        done_tx.send(()).unwrap();
        held.recv().unwrap_err();
        done_tx.send(()).unwrap();
    });
    done_rx.recv().unwrap();
    (task, go_on, done_rx)
}

#[test]
fn a_started_blocking_task_keeps_running_when_abandoned_and_abort_waits_for_it() {
    on_both_flavours(|runtime| {
        let runtime = runtime();
        let (task, go_on, ended) = blocking_task(&runtime);
        task.abandon();
        drop(go_on);
        ended.recv().unwrap();

        let (task, go_on, _ended) = blocking_task(&runtime);
        let mut abort = Box::pin(release::tokio::abort(task));
        assert!(runtime.block_on(poll_once(&mut abort)).is_none());
        drop(go_on);
        assert_eq!(runtime.block_on(abort).unwrap(), Some(()));
    });
}

#[test]
fn a_cancelled_join_set_keeps_its_tasks_and_is_waited_for_again() {
    on_both_flavours(|runtime| {
        runtime().block_on(async {
            let (finish, finished) = oneshot::channel();
            let mut set = JoinSet::<Result<(), &str>>::new();
            set.spawn(async { finished.await.unwrap() });
            for _ in 0..2 {
                assert!(
                    reports(|| assert!(poll_times(1, set.dispose_async()).is_none())).is_empty()
                );
                assert_eq!(set.len(), 1);
            }
            finish.send(Err("late")).unwrap();
            assert_eq!(set.dispose_async().await.unwrap_err().to_string(), "[0]: late");

            set.spawn(pending());
            assert!(poll_times(1, set.dispose_async()).is_none());
            set.abort_all();
            set.dispose_async().await.unwrap();
            assert!(set.is_empty());
        });
    });
}

/// Whether `end` returns only after the blocking task of the runtime has ended.
fn waits(runtime: Runtime, end: impl FnOnce(Runtime)) -> bool {
    let (_, go_on, ended) = blocking_task(&runtime);
    let (returned, has_returned) = mpsc::channel::<()>();
    // A release that waits passes however this is timed. One that does not is given the time.
    thread::spawn(move || {
        let _ = has_returned.recv_timeout(Duration::from_millis(100));
        drop(go_on);
    });
    end(runtime);
    let waited = ended.try_recv().is_ok();
    drop(returned);
    waited
}

#[test]
fn a_runtime_waits_for_its_blocking_tasks_wherever_its_drop_does() {
    on_both_flavours(|runtime| {
        let release_fns: [fn(Runtime); 2] = [drop, |it| it.release().unwrap()];
        for end in release_fns {
            assert!(waits(runtime(), end), "outside");

            let outer = Builder::new_multi_thread().worker_threads(1).build().unwrap();
            for _ in 0..200 {
                outer.spawn(pending::<()>());
            }
            let blocking = outer.spawn_blocking(move || waits(runtime(), end));
            assert!(outer.block_on(blocking).unwrap(), "in spawn_blocking");
            let in_place =
                outer.spawn(async move { task::block_in_place(|| waits(runtime(), end)) });
            assert!(outer.block_on(in_place).unwrap(), "in block_in_place");

            let inner = runtime();
            let own = inner.handle().clone();
            let _entered = outer.enter();
            assert!(waits(runtime(), end), "under another's guard");
            let _entered = own.enter();
            assert!(waits(inner, end), "under its own guard");
        }
    });
}

#[test]
fn a_runtime_does_not_block_async_code() {
    on_both_flavours(|runtime| {
        let test = move || async move {
            let inner = runtime();
            let (_, go_on, ended) = blocking_task(&inner);
            inner.release().unwrap();
            drop(go_on);
            ended.recv().unwrap();
        };
        let outer = runtime();
        outer.block_on(test());
        outer.block_on(outer.spawn(test())).unwrap();
    });
}

#[test]
fn a_runtime_is_released_without_a_panic_in_async_code_that_has_no_budget() {
    #[derive(Disposable)]
    struct Client(#[owned] Slot<Runtime>, #[owned] Slot<mpsc::Sender<()>>);

    on_both_flavours(|runtime| {
        let outer = runtime();
        outer.block_on(task::unconstrained(async { runtime().release().unwrap() }));

        let (alive, gone) = mpsc::channel();
        let client = Client(runtime().into(), alive.into());
        let holder = outer.spawn(async move {
            let _client = client;
            pending::<()>().await;
        });
        drop(outer);
        assert_eq!(gone.recv_timeout(PATIENCE), Err(mpsc::RecvTimeoutError::Disconnected));
        assert!(poll_times(1, holder).unwrap().unwrap_err().is_cancelled());
    });
}

#[test]
fn a_runtime_released_by_its_own_blocking_task_does_not_wait_for_itself() {
    on_both_flavours(|runtime| {
        let (runtime, (done_tx, done_rx)) = (runtime(), mpsc::channel());
        runtime.handle().clone().spawn_blocking(move || done_tx.send(runtime.release()));
        done_rx.recv().unwrap().unwrap();
    });
}

/// The manual lists this as a limit, and gives the remedy that the second half checks.
#[test]
fn a_task_that_its_runtime_cancelled_is_no_failure_unless_it_is_awaited_directly() {
    #[derive(AsyncDisposable)]
    struct Strict(#[owned(async, with = async |task| task.await)] Slot<JoinHandle<()>>);

    let cancelled = || Builder::new_current_thread().build().unwrap().spawn(pending::<()>());
    assert!(poll_times(1, cancelled().release_async()).unwrap().is_ok());
    assert!(poll_times(1, Strict(cancelled().into()).dispose_async()).unwrap().is_err());
}
