//! The start-up and shutdown of `main.rs`, written with tokio-util alone, for comparison.

use std::io;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use service::signal::Shutdown;
use service::{config::Config, database, logging, manifest::Manifest, server, worker};
use sqlx::PgPool;
use tokio::time::{Instant, timeout};
use tokio::{net::TcpListener, process::Child, task::JoinHandle};
use tokio_util::sync::CancellationToken;

#[derive(Default)]
struct Service {
    tail: Option<Child>,
    manifest: Option<Manifest>,
    pool: Option<PgPool>,
    worker: Option<JoinHandle<anyhow::Result<()>>>,
    stop_worker: CancellationToken,
    server: Option<JoinHandle<io::Result<()>>>,
    stop_server: CancellationToken,
}

impl Service {
    async fn run(&mut self, config: &Config) -> anyhow::Result<()> {
        let mut shutdown = Shutdown::listen()?;
        self.tail = Some(logging::follow(config)?);
        let manifest = self.manifest.insert(Manifest::create(config)?);
        let pool = self.pool.insert(shutdown.interrupting(database::connect(config)).await??);
        shutdown.interrupting(database::migrate(pool)).await??;

        let work = worker::run(pool.clone(), manifest.writer()?, self.stop_worker.clone());
        let worker = self.worker.insert(tokio::spawn(work));

        let listener = TcpListener::bind(&config.address).await.context("cannot listen")?;
        let serve = server::run(listener, pool.clone(), self.stop_server.clone(), config.grace());
        let server = self.server.insert(tokio::spawn(serve));

        // A task that has finished must not be awaited again.
        tokio::select! {
            () = shutdown.requested() => Ok(()),
            result = worker => {
                self.worker = None;
                result?.context("the worker failed")
            }
            result = server => {
                self.server = None;
                result?.context("the server failed")
            }
        }
    }

    /// Tries every part, whatever fails. Returns the first error, and logs the later ones.
    async fn shut_down(self, result: anyhow::Result<()>, deadline: Instant) -> anyhow::Result<()> {
        // A part that is stuck has to leave some time for those after it.
        let share = || deadline.saturating_duration_since(Instant::now()) * 4 / 5;
        let mut errors = Vec::from_iter(result.err());

        self.stop_server.cancel();
        if let Some(server) = self.server {
            errors.extend(join(server, share()).await.context("Service.server").err());
        }
        self.stop_worker.cancel();
        if let Some(worker) = self.worker {
            errors.extend(join(worker, share()).await.context("Service.worker").err());
        }
        if let Some(pool) = self.pool {
            let closed = timeout(share(), database::close(pool)).await;
            errors.extend(closed.context("Service.pool").err());
        }
        if let Some(manifest) = self.manifest {
            let result = if errors.is_empty() { manifest.publish() } else { manifest.discard() };
            errors.extend(result.context("Service.manifest").err());
        }
        if let Some(tail) = self.tail {
            let grace = share().min(Duration::from_secs(1));
            errors.extend(terminate(tail, grace).await.context("Service.tail").err());
        }

        let mut errors = errors.into_iter();
        let first = errors.next();
        errors.for_each(|error| tracing::error!("cleanup: {error:#}"));
        first.map_or(Ok(()), Err)
    }
}

async fn join<E: Into<anyhow::Error>>(
    mut task: JoinHandle<Result<(), E>>,
    limit: Duration,
) -> anyhow::Result<()> {
    if let Ok(result) = timeout(limit, &mut task).await {
        return result?.map_err(Into::into);
    }
    // The task lets go of what it holds only when it has stopped.
    task.abort();
    let _ = timeout(Duration::from_millis(50), task).await;
    Err(anyhow!("the task did not end within {limit:?}, and was aborted"))
}

async fn terminate(mut child: Child, grace: Duration) -> anyhow::Result<()> {
    if let Some(pid) = child.id() {
        // SAFETY: this takes no pointer. The child has not been reaped, so the PID is still its own.
        unsafe { libc::kill(pid.cast_signed(), libc::SIGTERM) };
    }
    if let Ok(status) = timeout(grace, child.wait()).await {
        return Ok(status.map(drop)?);
    }
    child.kill().await?;
    bail!("the child did not end within {grace:?}, and was killed")
}

#[tokio::main]
async fn serve(config: &Config) -> anyhow::Result<()> {
    let mut service = Service::default();
    let result = service.run(config).await;
    service.shut_down(result, Instant::now() + config.shutdown_timeout).await
}

fn main() -> ExitCode {
    logging::run_logged(serve)
}
