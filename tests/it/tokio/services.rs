//! What a service holds: a log behind its tasks, connections, tokens, locks and shared state.

use std::fs;
use std::future::pending;
use std::io::{self, Read};
use std::sync::Arc;
use std::time::Duration;

use async_compression::tokio::write::GzipEncoder;
use dispose_core::testing::{Fake, FakeLog};
use dispose_core::{AsyncDisposeStack, prelude::*, release};
use tempfile::NamedTempFile;
use tokio::fs::File;
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufWriter};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Barrier, Mutex, RwLock};
use tokio::task::{self, JoinSet};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::support::runtimes::on_each_runtime;
use crate::support::timeout::{SHORT, timeouts};
use crate::support::{DISK_FULL, PATIENCE, failures, finish, full_disk, reports};

type Log = BufWriter<File>;

const ABORTED: &str = "Service.1: 1 of 1 task did not end within _, and was aborted";

/// A log whose ten bytes are still in its buffer.
async fn log_at(path: impl AsRef<std::path::Path>) -> Log {
    log_in(File::create(path).await.unwrap()).await
}

async fn log_in(file: impl Into<File>) -> Log {
    let mut log = BufWriter::new(file.into());
    log.write_all(b"last words").await.unwrap();
    log
}

/// Our end of a connection, and the peer's.
async fn connection() -> (TcpStream, TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let ours = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    (ours, listener.accept().await.unwrap().0)
}

/// Says goodbye, and waits for the peer to hang up.
async fn part(mut stream: TcpStream) -> io::Result<TcpStream> {
    stream.write_all(b"bye").await?;
    stream.read_to_end(&mut Vec::new()).await?;
    Ok(stream)
}

#[test]
#[cfg(target_os = "linux")]
fn a_task_that_never_ends_is_named_and_the_log_behind_it_is_whole() {
    use std::pin::pin;

    use crate::support::clock;

    #[derive(AsyncDisposable)]
    struct Service(#[owned(async)] Slot<Log>, #[owned(async)] JoinSet<()>, DisposeFlag);

    on_each_runtime(async || {
        let file = NamedTempFile::new().unwrap();
        let tasks = JoinSet::from_iter([pending()]);
        let mut service = Service(log_at(&file).await.into(), tasks, DisposeFlag::new());
        clock::stop();
        let mut disposal = pin!(service.dispose_async_within(Duration::from_secs(100)));
        assert!(futures_lite::future::poll_once(&mut disposal).await.is_none());
        // The tasks use up their four fifths. The rest never passes, however slow the log is.
        clock::advance(Duration::from_secs(80));
        assert_eq!(timeouts(disposal.await), [ABORTED]);
        assert_eq!(fs::read(&file).unwrap(), b"last words");
    });
}

#[test]
fn the_log_is_whole_behind_a_task_that_outlasts_its_own_timeout() {
    #[derive(AsyncDisposable)]
    struct Service(
        #[owned(async)] Slot<Log>,
        #[owned(async, timeout = SHORT)] JoinSet<()>,
        DisposeFlag,
    );

    on_each_runtime(async || {
        let file = NamedTempFile::new().unwrap();
        let tasks = JoinSet::from_iter([pending()]);
        let mut service = Service(log_at(&file).await.into(), tasks, DisposeFlag::new());
        assert_eq!(timeouts(service.dispose_async_within(PATIENCE).await), [ABORTED]);
        assert_eq!(fs::read(&file).unwrap(), b"last words");
    });
}

#[test]
fn ten_connections_close_concurrently() {
    #[derive(AsyncDisposable, Default)]
    struct Pool(#[owned(async, concurrent, with = part)] Vec<TcpStream>, DisposeFlag);

    on_each_runtime(async || {
        let (mut pool, mut peers) = (Pool::default(), JoinSet::new());
        let all_have_heard = Arc::new(Barrier::new(10));
        for _ in 0..10 {
            let ((ours, mut peer), barrier) = (connection().await, Arc::clone(&all_have_heard));
            pool.0.push(ours);
            peers.spawn(async move {
                peer.read_exact(&mut [0; 3]).await.unwrap();
                barrier.wait().await;
            });
        }
        pool.dispose_async().await.unwrap();
        assert_eq!(peers.join_all().await.len(), 10);
    });
}

#[derive(AsyncDisposable)]
struct Workers {
    #[owned(async)]
    tracker: Slot<TaskTracker>,
    #[owned]
    stop: Slot<CancellationToken>,
}

#[test]
fn a_token_stops_the_workers_and_a_tracker_waits_for_them() {
    on_each_runtime(async || {
        let (tracker, stop, log) = (TaskTracker::new(), CancellationToken::new(), FakeLog::new());
        for _ in 0..8 {
            let (stop, work) = (stop.child_token(), log.fake("work").pausing(3));
            tracker.spawn(async move {
                stop.cancelled().await;
                work.release_async().await
            });
        }
        Workers { tracker: tracker.into(), stop: stop.into() }.dispose_async().await.unwrap();
        assert_eq!(log.released().len(), 8);
    });
}

#[test]
fn a_drop_cancels_the_token_and_closes_the_tracker() {
    let (tracker, stop) = (TaskTracker::new(), CancellationToken::new());
    let workers = Workers { tracker: tracker.clone().into(), stop: stop.clone().into() };
    assert_eq!(reports(|| drop(workers)).len(), 1);
    assert!(stop.is_cancelled() && tracker.is_closed());
}

#[derive(AsyncDisposable)]
struct App<T: AsyncRelease + Send + Sync> {
    #[owned(async, with = release::sole_async)]
    state: Slot<Arc<T>>,
}

#[test]
fn shared_state_is_flushed_by_its_sole_owner_and_otherwise_the_others_are_counted() {
    on_each_runtime(async || {
        let file = NamedTempFile::new().unwrap();
        let state = Arc::new(Mutex::new(log_at(&file).await));
        for (others, count) in
            [(2, "2 other `Arc`s still share"), (1, "1 other `Arc` still shares")]
        {
            let _clones: Vec<_> = (1..others).map(|_| Arc::clone(&state)).collect();
            let error = App { state: Arc::clone(&state).into() }.dispose_async().await.unwrap_err();
            let expected =
                format!("App.state: not released, because {count} it: stop what uses it first");
            assert_eq!(failures(&error), [expected]);
        }
        assert_eq!(fs::read(&file).unwrap(), b"");
        App { state: state.into() }.dispose_async().await.unwrap();
        assert_eq!(fs::read(&file).unwrap(), b"last words");
    });
}

#[test]
fn sole_hands_on_a_plain_value_and_a_weak_does_not_count() {
    #[derive(Disposable)]
    struct Plain(#[owned(with = release::sole)] Slot<Arc<Fake>>);

    let shared = Arc::new(FakeLog::new().fake("state").failing());
    let _weak = Arc::downgrade(&shared);
    assert!(
        Plain(Arc::clone(&shared).into()).dispose().unwrap_err().to_string().contains("1 other")
    );
    assert_eq!(failures(&Plain(shared.into()).dispose().unwrap_err()), ["Plain.0: state failed"]);
}

#[test]
fn the_outcome_and_the_timeout_pass_through_sole_async() {
    fn app(log: &FakeLog) -> App<Mutex<AsyncDisposeStack<'_>>> {
        let mut stack = AsyncDisposeStack::new();
        stack.on_success(|| log.fake("commit")).unwrap();
        stack.on_error(|| log.fake("roll back")).unwrap();
        stack.push_async(log.fake("slow").pausing(2)).unwrap();
        App { state: Arc::new(Mutex::new(stack)).into() }
    }

    on_each_runtime(async || {
        let log = FakeLog::new();
        app(&log).dispose_async().await.unwrap();
        app(&log).dispose_async_after(Err::<(), _>(io::Error::other("no"))).await.unwrap_err();
        assert_eq!(log.released(), ["slow", "commit", "slow", "roll back"]);

        let log = FakeLog::new();
        let mut stuck = app(&log);
        stuck.state.lock().await.push_async(task::spawn(pending::<()>())).unwrap();
        let message = timeouts(stuck.dispose_async_within(SHORT).await);
        assert_eq!(message[0], "App.state[3]: the task did not end within _, and was aborted");
        assert_eq!(log.released().last().unwrap(), "roll back");
    });
}

#[test]
fn each_lock_awaits_the_release_of_its_value() {
    on_each_runtime(async || {
        let poisoned = std::sync::Mutex::new(log_in(full_disk()).await);
        crate::support::catch(|| {
            let _held = poisoned.lock();
            crate::support::panic_quietly("poison")
        })
        .unwrap_err();
        for result in [
            poisoned.release_async().await,
            std::sync::RwLock::new(log_in(full_disk()).await).release_async().await,
            Mutex::new(log_in(full_disk()).await).release_async().await,
            RwLock::new(log_in(full_disk()).await).release_async().await,
            Mutex::new(crate::support::doomed_writer()).release(),
            RwLock::new(crate::support::doomed_writer()).release(),
        ] {
            assert_eq!(failures(&result.unwrap_err()), [DISK_FULL]);
        }
    });
}

#[test]
fn a_cancellation_leaves_a_locked_owner_the_fields_that_had_not_started() {
    let log = FakeLog::new();
    let mut locked = Slot::new(Mutex::new(vec![log.fake("rest"), log.fake("slow").pausing(9)]));
    assert_eq!(reports(|| drop(crate::support::poll_times(1, locked.dispose_async()))).len(), 1);
    finish(locked.dispose_async()).unwrap();
    assert_eq!(log.released(), ["rest"]);
}

#[test]
fn a_foreign_connection_is_used_by_its_key_and_closed_by_the_stack() {
    on_each_runtime(async || {
        let ((ours, mut peer), mut stack) = (connection().await, AsyncDisposeStack::new());
        let key = stack.push_async_with(ours, async |it| part(it).await.map(drop)).unwrap();
        stack.get_mut(key).unwrap().write_all(b"hello, ").await.unwrap();
        peer.shutdown().await.unwrap();
        task::spawn(async move { stack.dispose_async().await }).await.unwrap().unwrap();
        let mut received = String::new();
        peer.read_to_string(&mut received).await.unwrap();
        assert_eq!(received, "hello, bye");
    });
}

#[test]
fn the_buffered_file_that_a_release_fn_hands_back_is_flushed_and_closed() {
    #[derive(AsyncDisposable)]
    struct Archive(
        #[owned(async, with = async |mut encoder: GzipEncoder<Log>| {
            encoder.shutdown().await?;
            let mut out = encoder.into_inner();
            out.write_all(b"trailer").await.map(|()| out)
        })]
        Slot<GzipEncoder<Log>>,
    );

    #[derive(AsyncDisposable)]
    struct Handed(#[owned(async, with = async |log| log)] Slot<Log>);

    on_each_runtime(async || {
        let file = NamedTempFile::new().unwrap();
        let out = BufWriter::new(File::create(&file).await.unwrap());
        let mut archive = Archive(GzipEncoder::new(out).into());
        archive.0.write_all(b"rows").await.unwrap();
        archive.dispose_async_within(PATIENCE).await.unwrap();
        let (bytes, mut rows) = (fs::read(&file).unwrap(), String::new());
        let packed = bytes.strip_suffix(b"trailer").unwrap();
        flate2::read::GzDecoder::new(packed).read_to_string(&mut rows).unwrap();
        assert_eq!(rows, "rows");

        let error = Handed(log_in(full_disk()).await.into()).dispose_async().await.unwrap_err();
        assert_eq!(failures(&error), [format!("Handed.0: {DISK_FULL}")]);
    });
}

#[test]
fn generic_owners_that_borrow_are_disposed_in_a_spawned_task() {
    #[derive(AsyncDisposable)]
    struct Borrowing<'a, T: AsyncRelease + Send + Sync> {
        #[owned(async, with = release::sole_async, timeout = *self.limit)]
        shared: Slot<Arc<RwLock<T>>>,
        #[owned(async, concurrent = 2, timeout = *self.limit)]
        items: Vec<T>,
        #[owned(async, concurrent, with = async |name| self.log.fake(name))]
        names: Vec<&'a str>,
        #[owned(async, concurrent)]
        stacks: Vec<AsyncDisposeStack<'a>>,
        limit: &'a Duration,
        log: &'a FakeLog,
        disposed: DisposeFlag,
    }

    async fn stop(owner: &mut impl AsyncDisposable) -> Result<(), DisposeError> {
        owner.dispose_async_within(PATIENCE).await
    }

    async fn run<T: AsyncRelease + Send + Sync>(log: FakeLog, shared: T, item: T) {
        let (name, limit, mut stack) = (String::from("name"), PATIENCE, AsyncDisposeStack::new());
        stack.push_async_with(&log, async |log| log.fake("entry")).unwrap();
        let mut owner = Borrowing {
            shared: Arc::new(RwLock::new(shared)).into(),
            items: vec![item],
            names: vec![&name],
            stacks: vec![stack],
            limit: &limit,
            log: &log,
            disposed: DisposeFlag::new(),
        };
        stop(&mut owner).await.unwrap();
    }

    on_each_runtime(async || {
        let log = FakeLog::new();
        task::spawn(run(log.clone(), log.fake("shared"), log.fake("item"))).await.unwrap();
        assert_eq!(log.released(), ["entry", "name", "item", "shared"]);
    });
}
