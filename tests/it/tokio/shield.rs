//! A shielded release runs exactly once, and each failure is returned or reported exactly once.

use std::io;
use std::time::Duration;

use dispose_core::release::tokio::{shield, spawn};
use dispose_core::testing::{Fake, FakeEvent, FakeLog, cancel_after, capture_reports};
use dispose_core::{AsyncDisposeStack, Report, ReportKind, prelude::*};
use tokio::runtime::{Builder, Handle};

use crate::support::runtimes::run_on;
use crate::support::timeout::timeouts;
use crate::support::{catch, failures, finish, in_time, poll_times};

const PAUSES: usize = 3;

#[derive(AsyncDisposable)]
struct Request {
    #[owned(async, with = shield(Fake::release_async), on_abandon = spawn(Fake::release_async))]
    lock: Slot<Fake>,
}

#[scoped]
async fn handler(lock: Fake) -> io::Result<()> {
    #[owned(async, with = shield(Fake::release_async), on_abandon = spawn(Fake::release_async))]
    let _lock = lock;
    Ok(())
}

/// Runs `body` and then every task that it has left, on this thread, so that all reports are seen.
/// `wait_for_spawned` would wait for other tests' releases too.
fn on_runtime<R>(body: impl Future<Output = R>) -> (R, Vec<Report>) {
    let runtime = Builder::new_current_thread().build().unwrap();
    capture_reports(|| {
        run_on(&runtime, async {
            let output = body.await;
            for _ in 0..1000 {
                tokio::task::yield_now().await;
            }
            assert_eq!(tasks(), 0);
            output
        })
    })
}

fn tasks() -> usize {
    Handle::current().metrics().num_alive_tasks()
}

fn kinds(reports: &[Report]) -> Vec<ReportKind> {
    reports.iter().map(Report::kind).collect()
}

/// Cancels the release of a lock after each poll, if it succeeds, fails and panics.
fn cancel_at_every_poll(release: impl AsyncFn(Fake) -> bool) {
    type Fault = fn(Fake) -> Fake;

    let faults: [(Fault, _); 3] = [
        (|fake| fake, None),
        (Fake::failing, Some(ReportKind::Failed)),
        (Fake::panicking, Some(ReportKind::Panicked)),
    ];
    for (fault, kind) in faults {
        for polls in 1..=PAUSES + 1 {
            let log = FakeLog::new();
            let lock = fault(log.fake("lock").pausing(PAUSES));
            let (ended, reports) = on_runtime(async {
                let ended = catch(|| finish(cancel_after(polls, release(lock))));
                assert_eq!(tasks(), usize::from(polls <= PAUSES), "only a cancellation spawns");
                ended
            });
            assert_eq!(log.events(), [("lock".into(), FakeEvent::Released)]);
            let expected = match kind {
                _ if polls <= PAUSES => (Ok(None), Vec::from_iter(kind)),
                Some(ReportKind::Panicked) => (Err("lock panicked".into()), Vec::new()),
                _ => (Ok(Some(kind.is_none())), Vec::new()),
            };
            assert_eq!((ended, kinds(&reports)), expected, "{polls} polls: {reports:?}");
        }
    }
}

#[test]
fn a_field_survives_cancellation_at_every_poll() {
    cancel_at_every_poll(async |lock| Request { lock: lock.into() }.dispose_async().await.is_ok());
}

#[test]
fn a_local_survives_cancellation_at_every_poll() {
    cancel_at_every_poll(async |lock| handler(lock).await.is_ok());
}

#[test]
fn an_entry_of_a_stack_survives_cancellation_at_every_poll() {
    cancel_at_every_poll(async |lock| {
        let mut stack = AsyncDisposeStack::new();
        stack.push_async_with(lock, shield(Fake::release_async)).unwrap();
        stack.dispose_async().await.is_ok()
    });
}

#[test]
fn a_concurrent_item_survives_cancellation_at_every_poll() {
    #[derive(AsyncDisposable)]
    struct Locks(
        #[owned(async, concurrent, with = shield(Fake::release_async))] Vec<Fake>,
        DisposeFlag,
    );

    cancel_at_every_poll(async |lock| {
        Locks(vec![lock], DisposeFlag::new()).dispose_async().await.is_ok()
    });
}

#[test]
fn a_direct_call_survives_cancellation_at_every_poll() {
    cancel_at_every_poll(async |lock| shield(Fake::release_async)(lock).await.is_ok());
}

#[test]
fn a_future_that_is_never_polled_is_spawned() {
    let log = FakeLog::new();
    let ((), reports) = on_runtime(async { drop(shield(Fake::release_async)(log.fake("lock"))) });
    assert_eq!((log.released(), kinds(&reports)), (vec!["lock".into()], vec![]));
}

#[test]
fn a_larger_release_that_was_awaiting_a_shielded_one_is_reported_as_cancelled() {
    async fn both((first, second): (Fake, Fake)) -> Result<(), DisposeError> {
        shield(Fake::release_async)(first).await?;
        second.release_async().await
    }

    let log = FakeLog::new();
    let (_, reports) = on_runtime(async {
        let mut stack = AsyncDisposeStack::new();
        stack.push_async_with((log.fake("first").pausing(1), log.fake("second")), both).unwrap();
        poll_times(1, stack.dispose_async())
    });
    assert_eq!(log.released(), ["first"]);
    assert_eq!(kinds(&reports), [ReportKind::Cancelled]);
}

#[derive(AsyncDisposable)]
struct Publish {
    #[owned(on_success = drop, on_error = Fake::release)]
    undo: Slot<Fake>,
    #[owned(async, on_success = shield(Fake::release_async))]
    commit: Slot<Fake>,
    disposed: DisposeFlag,
}

fn publish(undo: Option<Fake>, commit: Fake) -> Publish {
    let undo = undo.map_or_else(Slot::default, Slot::new);
    Publish { undo, commit: commit.into(), disposed: DisposeFlag::new() }
}

#[test]
fn a_timeout_is_an_error_and_the_remaining_fields_roll_back_without_waiting() {
    let log = FakeLog::new();
    let mut owner = publish(Some(log.fake("undo")), log.fake("commit").pausing(PAUSES).failing());
    let (result, reports) = on_runtime(owner.dispose_async_within(Duration::ZERO));
    let error = "Publish.commit: the release did not end within _, and is no longer awaited";
    assert_eq!(timeouts(result), [error]);
    assert_eq!(log.released(), ["undo", "commit"]);
    assert!(matches!(&reports[..], [one] if one.to_string().starts_with("commit failed")));
}

#[test]
fn a_retry_does_not_vouch_for_a_commit_that_was_left_to_a_task() {
    let mut owner = publish(None, FakeLog::new().fake("commit").pausing(PAUSES));
    let (result, reports) = on_runtime(async {
        assert!(poll_times(1, owner.dispose_async()).is_none());
        owner.dispose_async().await
    });
    assert!(failures(&result.unwrap_err())[0].contains("cancelled during a commit"));
    assert_eq!(kinds(&reports), []);
}

#[test]
fn without_a_runtime_only_a_cancellation_is_reported() {
    let log = FakeLog::new();
    let request = || Request { lock: log.fake("lock").pausing(PAUSES).into() };
    let (result, reports) = capture_reports(|| finish(request().dispose_async()));
    assert!(result.is_ok() && reports.is_empty());

    let (_, reports) = capture_reports(|| poll_times(1, request().dispose_async()));
    assert_eq!(kinds(&reports), [ReportKind::Abandoned]);
    assert_eq!(log.released().len(), 1);
}

#[test]
fn a_runtime_that_shuts_down_first_is_reported_once() {
    // It ends while the release is still in its request, then before its task starts, then after.
    for (is_aborted, yields) in [(false, 0), (true, 0), (true, 1)] {
        let runtime = Builder::new_current_thread().event_interval(1).build().unwrap();
        let lock = FakeLog::new().fake("lock").pausing(usize::MAX);
        let ((), reports) = capture_reports(|| {
            runtime.block_on(async {
                let request = tokio::spawn(handler(lock));
                tokio::task::yield_now().await;
                if is_aborted {
                    request.abort();
                    assert!(request.await.unwrap_err().is_cancelled());
                }
                for _ in 0..yields {
                    tokio::task::yield_now().await;
                }
            });
            drop(runtime);
        });
        let kind = if yields == 0 { ReportKind::Abandoned } else { ReportKind::Cancelled };
        assert_eq!(kinds(&reports), [kind], "{is_aborted}, {yields}: {reports:?}");
    }
}

#[test]
fn wait_for_spawned_waits_for_the_rest_of_an_aborted_task() {
    let runtime = Builder::new_multi_thread().worker_threads(2).build().unwrap();
    let log = FakeLog::new();
    let lock = log.fake("lock").pausing(1000);
    in_time(move || {
        runtime.block_on(async {
            let (started, has_started) = tokio::sync::oneshot::channel();
            let (reply, replied) = tokio::sync::oneshot::channel();
            let unlock = async |lock: Fake| {
                started.send(()).unwrap();
                replied.await.unwrap_or(());
                lock.release_async().await
            };
            let request = tokio::spawn(shield(unlock)(lock));
            has_started.await.unwrap();
            request.abort();
            assert!(request.await.unwrap_err().is_cancelled());
            reply.send(()).unwrap();
            dispose_core::release::tokio::wait_for_spawned().await;
            assert_eq!(log.released(), ["lock"]);
        });
    });
}
