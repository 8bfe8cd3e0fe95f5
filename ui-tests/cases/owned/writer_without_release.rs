use std::io::{self, Write};
use std::pin::Pin;
use std::task::{Context, Poll};

use dispose_core::prelude::*;

struct Encoder;

impl Write for Encoder {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl tokio::io::AsyncWrite for Encoder {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context<'_>, _: &[u8]) -> Poll<io::Result<usize>> {
        Poll::Pending
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Pending
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Pending
    }
}

#[derive(Disposable)]
struct Export(#[owned] Slot<Encoder>); //~ `Encoder` ~ `#[owned(on_success = Type::finish)]` ~ flushing is not finishing

#[derive(AsyncDisposable)]
struct Upload(#[owned(async)] Slot<Encoder>); //~ out.shutdown() ~ would publish failed work

#[derive(Disposable)]
struct Layers {
    #[owned(on_success = |()| io::Result::Ok(Encoder))] //~ finished too ~ .map(release::flush)
    outer: Slot<()>,
}

#[scoped]
async fn locals() -> io::Result<()> {
    #[owned]
    let _synchronous = Encoder; //~ flushing is not finishing
    #[owned(async)]
    let _asynchronous = Encoder; //~ would publish failed work
    #[owned(on_success = |()| Encoder)] //~ finished too
    let _outer = ();
    Ok(())
}

fn main() {}
