//! Tokio's types that are released without awaiting.

use tokio::sync::{broadcast, mpsc, oneshot, watch};

use crate::private::checks::kinds::Sends;
use crate::resources::release_by_drop;

release_by_drop! {
    [T] broadcast::Receiver<T>,
    [T] mpsc::Receiver<T>,
    [T] mpsc::UnboundedReceiver<T>,
    [T] oneshot::Receiver<T>,
    [T] watch::Receiver<T>,
    [] tokio::net::TcpListener,
    [] tokio::net::UdpSocket,
}
#[cfg(unix)]
release_by_drop!([] tokio::net::UnixListener, [] tokio::net::UnixDatagram);

macro_rules! senders {
    ($($sender:ty),*) => {$(
        release_by_drop!([T] $sender);
        impl<T> Sends for $sender {}
    )*};
}
senders!(
    broadcast::Sender<T>,
    mpsc::Sender<T>,
    mpsc::UnboundedSender<T>,
    oneshot::Sender<T>,
    watch::Sender<T>
);
