//! Tokio's types, on real files, sockets and children, under both flavours of runtime.

use std::future::pending;
use std::process::Stdio;
use std::time::Duration;

use dispose_core::testing::{Fake, FakeEvent, FakeLog};
use dispose_core::{SpawnOnDrop, prelude::*, release};
use tokio::fs::File;
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufWriter};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::{mpsc, oneshot};
use tokio::task::{JoinHandle, JoinSet};

use crate::support::child::program;
#[cfg(target_os = "linux")]
use crate::support::close::{closes, fail_close};
use crate::support::runtimes::run_on;
use crate::support::{
    DISK_FULL, full_disk, in_time, is_reaped, null_device, panic_quietly, reports,
};

fn single_threaded() -> Runtime {
    Builder::new_current_thread().enable_all().build().unwrap()
}

fn on_both_flavours(test: impl AsyncFn() + Send + 'static) {
    in_time(move || {
        run_on(&single_threaded(), test());
        run_on(&Builder::new_multi_thread().enable_all().build().unwrap(), test());
    });
}

#[derive(AsyncDisposable)]
struct Owner<T: AsyncRelease + Send>(#[owned(async)] Slot<T>);

async fn dispose<T: AsyncRelease + Send>(value: T) -> Result<(), String> {
    Owner(value.into()).dispose_async().await.map_err(|error| error.to_string())
}

async fn buffered(path: impl AsRef<std::path::Path>) -> BufWriter<File> {
    buffering(File::create(path).await.unwrap()).await
}

async fn buffering(file: impl Into<File>) -> BufWriter<File> {
    let mut writer = BufWriter::new(file.into());
    writer.write_all(b"a few bytes").await.unwrap();
    writer
}

#[test]
fn a_buffered_file_reaches_the_disk_if_disposed_and_is_reported_if_dropped() {
    on_both_flavours(async || {
        let file = tempfile::NamedTempFile::new().unwrap();
        let owner = Owner(buffered(file.path()).await.into());
        assert_eq!(
            reports(|| drop(owner)),
            [
                "`Owner<BufWriter<File>>` was dropped without `dispose_async`, which abandons Owner.0"
            ]
        );
        dispose(buffered(file.path()).await).await.unwrap();
        assert_eq!(std::fs::read(file.path()).unwrap(), b"a few bytes");
    });
}

#[test]
fn a_delayed_write_error_is_returned_once() {
    on_both_flavours(async || {
        let mut file = File::from(full_disk());
        file.write_all(b"tokio says yes at first").await.unwrap();
        assert_eq!(dispose(file).await, Err(format!("Owner.0: {DISK_FULL}")));
        assert_eq!(
            dispose(buffering(full_disk()).await).await,
            Err(format!("Owner.0: {DISK_FULL}"))
        );
        let flushed = release::tokio::shutdown(buffering(full_disk()).await).await;
        assert_eq!(flushed.unwrap_err().to_string(), DISK_FULL);
    });
}

#[test]
#[cfg(target_os = "linux")]
fn the_close_of_a_file_is_checked_even_after_a_failed_flush() {
    on_both_flavours(async || {
        let writer = buffering(full_disk()).await;
        fail_close(writer.get_ref(), libc::EIO);
        let error = writer.release_async().await.unwrap_err();
        assert_eq!(
            crate::support::failures(&error),
            [DISK_FULL, "Input/output error (os error 5)"]
        );
        assert_eq!(closes(), 1);
    });
}

#[test]
#[cfg(target_os = "linux")]
fn only_sync_asks_for_fsync() {
    on_both_flavours(async || {
        // `fsync` refuses this regular file, which shows whether it was called.
        let refusing = async || BufWriter::new(File::open("/proc/self/status").await.unwrap());
        dispose(refusing().await).await.unwrap();
        let error = release::tokio::sync(refusing().await).await.unwrap_err();
        assert_eq!(std::io::Error::from(error).kind(), std::io::ErrorKind::InvalidInput);
        let file = tempfile::NamedTempFile::new().unwrap();
        release::tokio::sync(buffered(file.path()).await).await.unwrap();
        assert_eq!(std::fs::read(file.path()).unwrap(), b"a few bytes");
    });
}

#[test]
fn a_socket_delivers_its_last_bytes_and_then_its_end() {
    async fn check<S>(near: S, mut far: S)
    where
        S: AsyncReadExt + AsyncWriteExt + AsyncRelease + Unpin + Send,
    {
        let mut owner = Owner(Slot::new(BufWriter::new(near)));
        owner.0.write_all(b"goodbye").await.unwrap();
        owner.dispose_async().await.unwrap();
        assert!(owner.0.write_all(b"late").await.is_err());
        let mut received = String::new();
        far.read_to_string(&mut received).await.unwrap();
        assert_eq!(received, "goodbye");
        dispose(far).await.unwrap();
    }

    on_both_flavours(async || {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let near = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        check(near, listener.accept().await.unwrap().0).await;
        #[cfg(unix)]
        {
            let (near, far) = tokio::net::UnixStream::pair().unwrap();
            check(near, far).await;
        }
    });
}

#[test]
fn a_task_is_awaited_and_its_error_or_panic_is_a_failure() {
    on_both_flavours(async || {
        let log = FakeLog::new();
        let fake = log.fake("result");
        dispose(tokio::spawn(async { fake })).await.unwrap();
        assert_eq!(log.released(), ["result"]);
        assert_eq!(
            dispose(tokio::spawn(async { Err::<(), _>("lost") })).await,
            Err("Owner.0: lost".into())
        );
        let task: JoinHandle<()> = tokio::spawn(async { panic_quietly("boom") });
        assert_eq!(dispose(task).await, Err("Owner.0: the task panicked: boom".into()));
        release::tokio::join(tokio::spawn(async { Err::<u8, _>("ignored") })).await.unwrap();
    });
}

/// A task that never ends, and a channel that closes once it has been stopped.
fn endless() -> (JoinHandle<()>, oneshot::Receiver<()>) {
    let (alive, stopped) = oneshot::channel();
    let task = tokio::spawn(async move {
        let _alive = alive;
        pending().await
    });
    (task, stopped)
}

#[test]
fn abandoning_a_task_aborts_it_and_the_abort_release_fn_also_waits() {
    on_both_flavours(async || {
        let (task, stopped) = endless();
        assert_eq!(reports(|| drop(Owner(task.into()))).len(), 1);
        stopped.await.unwrap_err();

        let (task, mut stopped) = endless();
        release::tokio::abort(task).await.unwrap();
        assert_eq!(stopped.try_recv(), Err(oneshot::error::TryRecvError::Closed));
    });
}

#[test]
fn a_task_that_disposes_its_own_handle_gets_an_error_and_goes_on() {
    on_both_flavours(async || {
        let ((give, own), (done_tx, done_rx)) =
            (oneshot::channel::<JoinHandle<()>>(), oneshot::channel());
        give.send(tokio::spawn(async { done_tx.send(dispose(own.await.unwrap()).await).unwrap() }))
            .unwrap();
        assert!(done_rx.await.unwrap().unwrap_err().contains("a task cannot await itself"));
    });
}

#[test]
fn a_join_set_is_drained_and_keeps_every_failure() {
    #[derive(AsyncDisposable)]
    struct Pool(#[owned(async)] JoinSet<Result<(), String>>, DisposeFlag);

    on_both_flavours(async || {
        let task =
            |n: u8| async move { if n.is_multiple_of(2) { Ok(()) } else { Err(n.to_string()) } };
        let mut pool = Pool((0..6).map(task).collect(), DisposeFlag::new());
        let disposal = tokio::spawn(async move { pool.dispose_async().await });
        let error = disposal.await.unwrap().unwrap_err();
        let mut causes: Vec<_> = error.failures().iter().map(|it| it.error().to_string()).collect();
        causes.sort();
        assert_eq!(causes, ["1", "3", "5"]);
    });
}

#[test]
fn a_child_gets_the_end_of_its_input_and_is_reaped() {
    on_both_flavours(async || {
        let mut command = tokio::process::Command::from(program("cat exit=3"));
        let child = command.stdin(Stdio::piped()).spawn().unwrap();
        let pid = child.id().unwrap();
        let status = if cfg!(windows) { "code" } else { "status" };
        let expected = format!("Owner.0: the child process ended with exit {status}: 3");
        assert_eq!((dispose(child).await, is_reaped(pid)), (Err(expected), true));
    });
}

#[test]
fn a_sender_that_goes_first_lets_its_task_end() {
    #[derive(AsyncDisposable)]
    struct Worker(#[owned(async)] Slot<JoinHandle<()>>, #[owned] Slot<mpsc::Sender<()>>);

    on_both_flavours(async || {
        let (sender, mut receiver) = mpsc::channel(1);
        let task = tokio::spawn(async move { while receiver.recv().await.is_some() {} });
        Worker(task.into(), sender.into()).dispose_async().await.unwrap();
    });
}

#[test]
fn after_a_timeout_a_second_call_finishes_the_rest() {
    #[derive(AsyncDisposable)]
    struct Server(#[owned(async)] Slot<BufWriter<File>>, #[owned(async)] Slot<JoinHandle<()>>);

    on_both_flavours(async || {
        let (file, (task, stopped)) = (tempfile::NamedTempFile::new().unwrap(), endless());
        let mut server = Server(buffered(file.path()).await.into(), task.into());
        let mut first =
            Box::pin(tokio::time::timeout(Duration::from_millis(1), server.dispose_async()));
        first.as_mut().await.unwrap_err();
        let expected = "Server.1: the release was cancelled before it had finished";
        assert_eq!(reports(|| drop(first)), [expected]);
        stopped.await.unwrap_err();

        server.dispose_async().await.unwrap();
        assert_eq!(std::fs::read(file.path()).unwrap(), b"a few bytes");
    });
}

#[test]
fn an_owner_that_outlives_its_runtime_is_dropped_without_a_panic() {
    #[derive(AsyncDisposable)]
    struct All {
        #[owned(async)]
        file: Slot<BufWriter<File>>,
        #[owned(async)]
        socket: Slot<TcpStream>,
        #[owned(async)]
        task: Slot<JoinHandle<()>>,
        #[owned(async)]
        tasks: JoinSet<()>,
        disposed: DisposeFlag,
    }

    in_time(|| {
        let owner = single_threaded().block_on(async {
            let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
            All {
                file: buffering(null_device()).await.into(),
                socket: TcpStream::connect(listener.local_addr().unwrap()).await.unwrap().into(),
                task: endless().0.into(),
                tasks: JoinSet::from_iter([pending()]),
                disposed: DisposeFlag::new(),
            }
        });
        assert_eq!(
            reports(|| drop(owner)),
            [
                "`All` was dropped without `dispose_async`, which abandons All.task, All.socket, All.file"
            ]
        );
    });
}

#[test]
fn a_runtime_is_released_inside_another_without_a_panic() {
    #[derive(Disposable)]
    struct Client(#[owned] Slot<Runtime>);

    on_both_flavours(async || {
        let client = || Client(Runtime::new().unwrap().into());
        client().dispose().unwrap();
        assert!(reports(|| drop(client())).is_empty());
    });
}

#[test]
fn spawn_on_drop_disposes_in_the_background() {
    on_both_flavours(async || {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let near = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        let mut far = listener.accept().await.unwrap().0;
        let mut owner = SpawnOnDrop::new(Owner(BufWriter::new(near).into()));
        owner.0.write_all(b"goodbye").await.unwrap();
        drop(owner);
        let mut received = String::new();
        far.read_to_string(&mut received).await.unwrap();
        assert_eq!(received, "goodbye");
    });
}

#[test]
fn spawn_on_drop_abandons_and_reports_once_without_a_working_runtime() {
    let ways: [fn(SpawnOnDrop<Owner<Fake>>); 3] = [
        drop,
        |owner| single_threaded().block_on(async { drop(owner) }),
        |owner| {
            let gone = single_threaded().handle().clone();
            let _entered = gone.enter();
            drop(owner);
        },
    ];
    for way in ways {
        let log = FakeLog::new();
        assert_eq!(
            reports(|| way(SpawnOnDrop::new(Owner(log.fake("a").into())))),
            ["`Owner<Fake>` was dropped without `dispose_async`, which abandons Owner.0"]
        );
        assert_eq!(log.events(), [("a".into(), FakeEvent::Abandoned)]);
    }
}
