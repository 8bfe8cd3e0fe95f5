//! Tokio's types that are released by dropping them.

use tokio::sync::{broadcast, mpsc, oneshot, watch};

use crate::resources::release_by_drop;

release_by_drop! {
    [T] broadcast::Receiver<T>,
    [T] mpsc::Receiver<T>,
    [T] mpsc::UnboundedReceiver<T>,
    [T] oneshot::Receiver<T>,
    [T] watch::Receiver<T>,
    [T] broadcast::Sender<T>,
    [T] mpsc::Sender<T>,
    [T] mpsc::UnboundedSender<T>,
    [T] oneshot::Sender<T>,
    [T] watch::Sender<T>,
}
#[cfg(not(target_family = "wasm"))]
release_by_drop!([] tokio::net::TcpListener, [] tokio::net::UdpSocket);
#[cfg(all(unix, not(target_family = "wasm")))]
release_by_drop!([] tokio::net::UnixListener, [] tokio::net::UnixDatagram);
