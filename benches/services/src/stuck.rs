//! A service with a buffered log and a task that never ends, shut down in three ways.

use std::future::pending;
use std::io;
use std::time::{Duration, Instant};

use dispose_core::prelude::*;
use tokio::fs::File;
use tokio::io::{AsyncWriteExt, BufWriter};
use tokio::task::JoinSet;
use tokio_graceful_shutdown::{SubsystemBuilder, SubsystemHandle, Toplevel};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

type Log = BufWriter<File>;

const TIMEOUT: Duration = Duration::from_secs(1);

#[derive(AsyncDisposable)]
struct Service {
    #[owned(async)]
    log: Slot<Log>,
    #[owned(async)]
    workers: JoinSet<()>,
    #[owned]
    stop: Slot<CancellationToken>,
    disposed: DisposeFlag,
}

async fn ours(log: Log) -> String {
    let (workers, stop) = (JoinSet::from_iter([pending()]), CancellationToken::new().into());
    let mut service = Service { log: log.into(), workers, stop, disposed: DisposeFlag::new() };
    format!("{:?}", service.dispose_async_within(TIMEOUT).await)
}

/// The log is flushed once the workers, which may still write to it, have ended.
async fn graceful_shutdown(mut log: Log) -> String {
    let service = async move |service: &mut SubsystemHandle| {
        let stuck = async |_: &mut SubsystemHandle| pending::<io::Result<()>>().await;
        service.start(SubsystemBuilder::new("workers", stuck));
        service.on_shutdown_requested().await;
        service.wait_for_children().await;
        log.shutdown().await
    };
    let top: Toplevel = Toplevel::new(async |top: &mut SubsystemHandle| {
        top.start(SubsystemBuilder::new("service", service));
        top.request_shutdown();
    });
    format!("{:?}", top.handle_shutdown_requests(TIMEOUT).await)
}

async fn under_one_timeout(mut log: Log) -> String {
    let (workers, stop) = (TaskTracker::new(), CancellationToken::new());
    workers.spawn(pending::<()>());
    let shutdown = async {
        stop.cancel();
        workers.close();
        workers.wait().await;
        log.shutdown().await
    };
    format!("{:?}", tokio::time::timeout(TIMEOUT, shutdown).await)
}

async fn row(name: &str, shut_down: impl AsyncFnOnce(Log) -> String) -> io::Result<()> {
    let file = tempfile::NamedTempFile::new()?;
    let mut log = BufWriter::new(File::create(&file).await?);
    log.write_all(b"last words").await?;
    let start = Instant::now();
    let named = shut_down(log).await.contains("workers");
    let past = crate::milliseconds_since(start) - TIMEOUT.as_secs_f64() * 1e3;
    println!("{name:<36}{past:>20.1}{:>14}{named:>8}", std::fs::read(&file)?.len());
    Ok(())
}

pub async fn report() -> io::Result<()> {
    println!("\nOne stuck task before a log of 10 bytes, with a timeout of {TIMEOUT:?}");
    println!("{:<36}{:>20}{:>14}{:>8}", "", "ms past the deadline", "bytes kept", "named");
    row("dispose-core", ours).await?;
    row("tokio-graceful-shutdown", graceful_shutdown).await?;
    row("tokio-util, under one `timeout`", under_one_timeout).await
}
