//! Tokio's types that are released without awaiting.

use tokio::runtime::{Handle, Runtime};
use tokio::sync::{broadcast, mpsc, oneshot, watch};

use crate::private::checks::kinds::Sends;
use crate::resources::release_by_drop;
use crate::{DisposeError, Release};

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

/// Shuts it down and waits for its blocking tasks. Inside a runtime, where tokio forbids that
/// wait, they are left to finish in the background.
impl Release for Runtime {
    fn release(self) -> Result<(), DisposeError> {
        if Handle::try_current().is_ok() {
            self.shutdown_background();
        }
        Ok(())
    }
}
