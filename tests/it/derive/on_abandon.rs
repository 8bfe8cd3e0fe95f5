//! What a dropped async owner does in place of a release that it cannot await.

use std::io;
use std::path::PathBuf;
use std::sync::mpsc;

use dispose_core::testing::{Fake, FakeLog, capture_reports, capture_reports_async};
use dispose_core::{ReportKind, SpawnOnDrop, prelude::*, release};
use tokio::runtime::Builder;
use tokio::sync::oneshot;

use crate::support::runtimes::{on_each_runtime, on_one_thread};
use crate::support::{finish, poll_times, reports};

#[derive(AsyncDisposable)]
struct Job {
    #[owned]
    log: Slot<Fake>,
    #[owned(async, on_abandon = |upload| upload)]
    uploads: Vec<Fake>,
    #[owned]
    lock: Slot<Fake>,
    disposed: DisposeFlag,
}

fn job(log: &FakeLog, uploads: Vec<Fake>) -> Job {
    let [log, lock] = ["log", "lock"].map(|name| log.fake(name).into());
    Job { log, uploads, lock, disposed: DisposeFlag::new() }
}

#[test]
fn it_runs_in_the_items_turn_and_nothing_is_reported() {
    let log = FakeLog::new();
    assert_eq!(reports(|| drop(job(&log, vec![log.fake("a"), log.fake("b")]))), [""; 0]);
    assert_eq!(log.released(), ["lock", "b", "a", "log"]);
}

#[test]
fn its_failure_is_reported_with_the_path() {
    let log = FakeLog::new();
    let job = job(&log, vec![log.fake("a").failing(), log.fake("b")]);
    assert_eq!(reports(|| drop(job)), ["Job.uploads[0]: a failed"]);
}

#[test]
fn it_does_not_run_for_the_item_whose_release_was_cancelled() {
    let log = FakeLog::new();
    let mut job = job(&log, vec![log.fake("a"), log.fake("b").pausing(1)]);
    let (_, reported) = capture_reports(|| {
        assert!(poll_times(1, job.dispose_async()).is_none());
        drop(job);
    });
    assert_eq!(reported.iter().map(|it| it.kind()).collect::<Vec<_>>(), [ReportKind::Cancelled]);
    assert_eq!(log.released(), ["lock", "a", "log"]);
}

#[test]
fn a_sibling_without_the_key_is_still_reported_and_the_report_suggests_it() {
    #[derive(AsyncDisposable)]
    struct Pair(#[owned(async, on_abandon = drop)] Slot<Fake>, #[owned(async)] Slot<Fake>);

    let log = FakeLog::new();
    let (_, reported) = capture_reports(|| drop(Pair(log.fake("a").into(), log.fake("b").into())));
    let [report] = &reported[..] else { panic!("{reported:?}") };
    assert!(report.to_string().ends_with("which abandons Pair.1"), "{report}");
    assert!(format!("{report:#}").contains("on_abandon"), "{report:#}");
}

/// An upload whose `abort` waits for a signal, and then says that it has run.
struct Upload(oneshot::Receiver<io::Result<()>>, mpsc::Sender<&'static str>);

impl Upload {
    async fn abort(self) -> io::Result<()> {
        let result = self.0.await.unwrap();
        self.1.send("aborted").unwrap();
        result
    }
}

#[derive(AsyncDisposable)]
struct Publish(
    #[owned(async, with = Upload::abort, on_abandon = release::tokio::spawn(Upload::abort))]
    Slot<Upload>,
);

fn publish() -> (Publish, oneshot::Sender<io::Result<()>>, mpsc::Receiver<&'static str>) {
    let ((go_tx, go_rx), (events_tx, events_rx)) = (oneshot::channel(), mpsc::channel());
    (Publish(Upload(go_rx, events_tx).into()), go_tx, events_rx)
}

#[test]
fn wait_for_spawned_waits_for_spawn_and_for_spawn_on_drop() {
    on_each_runtime(async || {
        for wraps in [false, true] {
            let (owner, go, events) = publish();
            if wraps {
                drop(SpawnOnDrop::new(owner))
            } else {
                drop(owner)
            }
            assert!(poll_times(3, release::tokio::wait_for_spawned()).is_none());
            go.send(Ok(())).unwrap();
            release::tokio::wait_for_spawned().await;
            assert_eq!(events.try_recv(), Ok("aborted"));
        }
    });
}

#[test]
fn the_failure_of_a_spawned_release_is_reported() {
    let (owner, go, _events) = publish();
    go.send(Err(io::Error::other("refused"))).unwrap();
    let reported = reports(|| {
        Builder::new_current_thread().build().unwrap().block_on(async {
            drop(owner);
            release::tokio::wait_for_spawned().await;
        });
    });
    assert_eq!(reported, ["refused (in `Upload`)"]);
}

#[test]
fn a_spawned_release_that_cannot_finish_is_reported_once() {
    for turns in [None, Some(0), Some(1)] {
        let (owner, _go, events) = publish();
        let (_, reported) = capture_reports(|| {
            let Some(turns) = turns else { return drop(owner) };
            Builder::new_current_thread().build().unwrap().block_on(async {
                drop(owner);
                for _ in 0..turns {
                    tokio::task::yield_now().await;
                }
            });
        });
        let expected = if turns == Some(1) { ReportKind::Cancelled } else { ReportKind::Abandoned };
        assert_eq!(reported.iter().map(|it| it.kind()).collect::<Vec<_>>(), [expected]);
        assert!(events.try_recv().is_err());
    }
}

#[test]
fn a_temporary_file_is_removed_whether_it_is_disposed_or_dropped() {
    #[derive(AsyncDisposable)]
    struct Scratch(
        #[owned(async, with = tokio::fs::remove_file, on_abandon = std::fs::remove_file)]
        Slot<PathBuf>,
    );

    on_one_thread(async || {
        for disposes in [false, true] {
            let path = tempfile::NamedTempFile::new().unwrap().keep().unwrap().1;
            let mut scratch = Scratch(path.clone().into());
            let (_, reported) = capture_reports_async(async move {
                if disposes {
                    scratch.dispose_async().await.unwrap();
                }
            })
            .await;
            assert!(reported.is_empty() && !path.exists(), "{reported:?}");
        }
    });
}

#[test]
fn a_local_owner_has_the_key_too() {
    #[derive(AsyncDisposable)]
    #[dispose(local)]
    struct Local(
        #[owned(async, with = async |_| (), on_abandon = |ran| ran.set(true))]
        Slot<std::rc::Rc<std::cell::Cell<bool>>>,
    );

    let ran = std::rc::Rc::new(std::cell::Cell::new(false));
    finish(Local(ran.clone().into()).dispose_async()).unwrap();
    assert!(!ran.get());
    assert_eq!(reports(|| drop(Local(ran.clone().into()))), [""; 0]);
    assert!(ran.get());
}
