//! A server that acknowledges each line it logs, and loses none of them when it shuts down.
//!
//!     cargo run --example graceful_shutdown

use std::error::Error;
use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use dispose_core::prelude::*;
use tokio::fs::File;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, BufWriter};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Mutex, watch};
use tokio::task::{JoinHandle, JoinSet};
use tokio::time::timeout;

type Shared<T> = Arc<Mutex<T>>;
type Log = Slot<BufWriter<File>>;

/// Read from the bottom: say stop, stop accepting, finish the connections, flush the log.
#[derive(AsyncDisposable)]
struct Server {
    #[owned(async, with = async |log| log.lock().await.dispose_async().await)]
    log: Slot<Shared<Log>>,
    #[owned(async, with = async |tasks| tasks.lock().await.dispose_async().await)]
    connections: Slot<Shared<JoinSet<io::Result<()>>>>,
    #[owned(async)]
    accept: Slot<JoinHandle<io::Result<()>>>,
    #[owned]
    stop: Slot<watch::Sender<()>>,
    address: SocketAddr,
}

impl Server {
    async fn start(log: &Path) -> io::Result<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let address = listener.local_addr()?;
        let log = Arc::new(Mutex::new(Slot::new(BufWriter::new(File::create(log).await?))));
        let connections = Arc::new(Mutex::new(JoinSet::new()));
        let (stop, mut stopped) = watch::channel(());

        let (shared_log, tasks) = (Arc::clone(&log), Arc::clone(&connections));
        let accept = tokio::spawn(async move {
            loop {
                let (stream, _) = tokio::select! {
                    accepted = listener.accept() => accepted?,
                    _ = stopped.changed() => return Ok(()),
                };
                tasks.lock().await.spawn(serve(stream, Arc::clone(&shared_log), stopped.clone()));
            }
        });
        let (log, connections) = (log.into(), connections.into());
        Ok(Self { log, connections, accept: accept.into(), stop: stop.into(), address })
    }
}

#[scoped]
async fn serve(
    stream: TcpStream,
    log: Shared<Log>,
    mut stopped: watch::Receiver<()>,
) -> io::Result<()> {
    let (input, output) = stream.into_split();
    #[owned(async)]
    let output = output;
    let mut lines = BufReader::new(input).lines();
    loop {
        let line = tokio::select! {
            line = lines.next_line() => line?,
            _ = stopped.changed() => None,
        };
        let Some(line) = line else { return Ok(()) };
        log.lock().await.write_all(format!("{line}\n").as_bytes()).await?;
        output.write_all(b"ok\n").await?;
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("server.log");
    let mut server = Server::start(&path).await?;

    // The client stays connected, so it is the server that has to end the conversation.
    let mut client = BufReader::new(TcpStream::connect(server.address).await?);
    let mut acknowledged = Vec::new();
    for number in 0..100 {
        let (line, mut reply) = (format!("line {number}"), String::new());
        client.write_all(format!("{line}\n").as_bytes()).await?;
        client.read_line(&mut reply).await?;
        acknowledged.extend((reply == "ok\n").then_some(line));
    }

    // If time runs out, only the step under way is given up. The next call goes on to the log.
    let closed = loop {
        if let Ok(closed) = timeout(Duration::from_secs(5), server.dispose_async()).await {
            break closed;
        }
    };
    closed?;

    if !std::fs::read_to_string(&path)?.lines().eq(&acknowledged) {
        return Err("the log differs from what was acknowledged".into());
    }
    println!("{} lines acknowledged, and all of them are in the log", acknowledged.len());
    Ok(())
}
