//! A server that acknowledges each line it logs, and loses none of them when it shuts down.
//!
//!     cargo run --example graceful_shutdown

use std::error::Error;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use dispose_core::prelude::*;
use tokio::fs::File;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, BufWriter};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Mutex;
use tokio::task::{JoinHandle, JoinSet};
use tokio_util::sync::CancellationToken;

type Log = Arc<Mutex<BufWriter<File>>>;

/// Fields are released from the bottom up: signal the stop, wait for the connections, flush the
/// log.
#[derive(AsyncDisposable)]
struct Server {
    #[owned(async, with = dispose_core::release::sole_async)]
    log: Slot<Log>,
    #[owned(async)]
    connections: Slot<JoinHandle<io::Result<()>>>,
    #[owned]
    stop: Slot<CancellationToken>,
}

impl Server {
    fn start(listener: TcpListener, log: File) -> Self {
        let (log, stop) = (Arc::new(Mutex::new(BufWriter::new(log))), CancellationToken::new());
        let connections = tokio::spawn(accept(listener, Arc::clone(&log), stop.clone()));
        Self { log: log.into(), connections: connections.into(), stop: stop.into() }
    }
}

#[scoped]
async fn accept(listener: TcpListener, log: Log, stop: CancellationToken) -> io::Result<()> {
    #[owned(async, timeout = Duration::from_secs(5))] // then those that are stuck are aborted
    let connections = JoinSet::new();
    while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
        connections.spawn(serve(accepted?.0, Arc::clone(&log), stop.clone()));
    }
    Ok(())
}

#[scoped]
async fn serve(stream: TcpStream, log: Log, stop: CancellationToken) -> io::Result<()> {
    let (input, output) = stream.into_split();
    #[owned(async)]
    let output = output;
    let mut lines = BufReader::new(input).lines();
    while let Some(line) = stop.run_until_cancelled(lines.next_line()).await.unwrap_or(Ok(None))? {
        log.lock().await.write_all(format!("{line}\n").as_bytes()).await?;
        output.write_all(b"ok\n").await?;
    }
    Ok(())
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let dir = tempfile::tempdir()?;
    let path = dir.path().join("server.log");
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?;
    let mut server = Server::start(listener, File::create(&path).await?);

    // The client stays connected, so it is the server that has to end the conversation.
    let mut client = BufReader::new(TcpStream::connect(address).await?);
    let mut acknowledged = Vec::new();
    for number in 0..100 {
        let (line, mut reply) = (format!("line {number}"), String::new());
        client.write_all(format!("{line}\n").as_bytes()).await?;
        client.read_line(&mut reply).await?;
        acknowledged.extend((reply == "ok\n").then_some(line));
    }

    server.dispose_async_within(Duration::from_secs(10)).await?;

    if !std::fs::read_to_string(&path)?.lines().eq(&acknowledged) {
        return Err("the log differs from what was acknowledged".into());
    }
    println!("{} lines acknowledged, and all of them are in the log", acknowledged.len());
    Ok(())
}
