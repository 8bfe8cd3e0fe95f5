//! Starts the service's parts, and shuts them down in reverse.

use std::io;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Context;
use dispose_core::{prelude::*, release};
use service::signal::Shutdown;
use service::{config::Config, database, logging, manifest::Manifest, server, worker};
use sqlx::PgPool;
use tokio::{net::TcpListener, process::Child, task::JoinHandle};
use tokio_util::sync::CancellationToken;

/// The fields are declared in the order in which they start, and are released from the bottom up.
/// A field that was never filled is skipped, so a start-up that fails needs no code of its own.
#[derive(AsyncDisposable, Default)]
struct Service {
    #[owned(async, with = release::tokio::terminate(Duration::from_secs(1)))]
    tail: Slot<Child>,
    #[owned(on_success = Manifest::publish, on_error = Manifest::discard)]
    manifest: Slot<Manifest>,
    #[owned(async, with = database::close)]
    pool: Option<PgPool>,
    #[owned(async)]
    worker: Slot<JoinHandle<anyhow::Result<()>>>,
    #[owned]
    stop_worker: Option<CancellationToken>,
    #[owned(async)]
    server: Slot<JoinHandle<io::Result<()>>>,
    #[owned]
    stop_server: Option<CancellationToken>,
    disposed: DisposeFlag,
}

impl Service {
    async fn run(&mut self, config: &Config) -> anyhow::Result<()> {
        let mut shutdown = Shutdown::listen()?;
        self.tail = logging::follow(config)?.into();
        self.manifest = Manifest::create(config)?.into();
        let pool = self.pool.insert(shutdown.interrupting(database::connect(config)).await??);
        shutdown.interrupting(database::migrate(pool)).await??;

        let stop = self.stop_worker.insert(CancellationToken::new()).clone();
        self.worker = tokio::spawn(worker::run(pool.clone(), self.manifest.writer()?, stop)).into();

        let listener = TcpListener::bind(&config.address).await.context("cannot listen")?;
        let stop = self.stop_server.insert(CancellationToken::new()).clone();
        self.server =
            tokio::spawn(server::run(listener, pool.clone(), stop, config.grace())).into();

        // A task that finishes here leaves its slot empty, so it is not awaited again. These two
        // return `Ok` only once they are told to stop.
        tokio::select! {
            () = shutdown.requested() => Ok(()),
            result = &mut self.worker => result?.context("the worker failed"),
            result = &mut self.server => result?.context("the server failed"),
        }
    }
}

#[tokio::main]
async fn serve(config: &Config) -> anyhow::Result<()> {
    let mut service = Service::default();
    let result = service.run(config).await;
    service.dispose_async_after_within(result, config.shutdown_timeout).await
}

fn main() -> ExitCode {
    logging::run_logged(serve)
}
