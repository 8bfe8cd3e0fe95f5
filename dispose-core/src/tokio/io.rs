//! Tokio's files, buffers and streams.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::pin::Pin;
use std::io;

use tokio::fs::File;
use tokio::io::{AsyncWrite, AsyncWriteExt, BufReader, BufWriter};

use crate::asynchronous::run::{AsyncRun, abandoned, root};
use crate::outcome::Outcome;
use crate::{AsyncRelease, DisposeError, Release};

pub(crate) async fn flush_and_shut_down<W: AsyncWrite + Unpin + ?Sized>(
    writer: &mut W,
) -> io::Result<()> {
    writer.flush().await?;
    writer.shutdown().await
}

/// Runs `finish` on a writer, unless a buffer has just failed to flush into it.
async fn finish_writing<'a, W, F>(
    writer: &'a mut W,
    run: &mut AsyncRun,
    finish: impl FnOnce(&'a mut W) -> F,
) where
    F: Future<Output = io::Result<()>>,
{
    if !run.write_failed {
        let mut step = run.nested(None);
        step.consume(None, writer, |_| Outcome::OK, finish).await;
        let failed = step.failed();
        drop(step);
        run.write_failed = failed;
    }
}

/// Writes `release_async` for a type whose work is in `__release_async`.
macro_rules! settled_release_async {
    () => {
        async fn release_async(self) -> Result<(), DisposeError> {
            let mut run = root::<Self>();
            self.__release_async(&mut run).await;
            run.settle()
        }
    };
}

/// For a writer that is flushed and shut down, and then ended by `$close`.
macro_rules! writer {
    ($(#[$doc:meta])* [$($param:tt)*] $type:ty, |$this:ident, $run:ident| $close:expr $(, $abandon:item)?) => {
        $(#[$doc])*
        impl<$($param)*> AsyncRelease for $type {
            settled_release_async!();
            $($abandon)?

            async fn __release_async(mut self, $run: &mut AsyncRun) {
                if !$run.waits() {
                    return $run.step(None, |_| abandoned(self));
                }
                finish_writing(&mut self, $run, flush_and_shut_down).await;
                let $this = self;
                $close;
            }
        }
    };
}

writer! {
    /// Flushes, which is where a delayed write error shows, then closes and checks the result.
    [] File, |file, run| run.consume(None, file, |_| Outcome::OK, File::into_std).await
}

writer! {
    /// Flushes and shuts down, and releases the inner writer either way. Nothing is written after
    /// a failure. Abandoning it loses what is buffered.
    [W: AsyncWrite + AsyncRelease + Unpin + Send] BufWriter<W>,
    |writer, run| run.release(writer.into_inner()).await,
    fn abandon(self) {
        self.into_inner().abandon();
    }
}

writer! {
    /// Flushes, shuts down the writing side, then closes and checks the result.
    [] tokio::net::TcpStream, |stream, run| run.step(None, |mode| stream.into_std().__release(mode))
}

#[cfg(unix)]
writer! {
    /// Flushes, shuts down the writing side, then closes and checks the result.
    [] tokio::net::UnixStream, |stream, run| run.step(None, |mode| stream.into_std().__release(mode))
}

macro_rules! other_writers {
    ($($type:ty),* $(,)?) => {$(
        writer! {
            /// Flushes, shuts down and drops it.
            [] $type, |writer, run| run.discard(None, writer)
        }
    )*};
}
other_writers! {
    Vec<u8>,
    tokio::io::DuplexStream,
    tokio::io::Sink,
    tokio::io::Stderr,
    tokio::io::Stdout,
    tokio::net::tcp::OwnedWriteHalf,
    tokio::process::ChildStdin,
    Box<dyn AsyncWrite + Unpin + Send + '_>,
    Pin<Box<dyn AsyncWrite + Send + '_>>,
}
#[cfg(unix)]
other_writers!(tokio::net::unix::OwnedWriteHalf);

/// Releases the inner reader.
impl<R: tokio::io::AsyncRead + AsyncRelease + Send> AsyncRelease for BufReader<R> {
    settled_release_async!();

    fn abandon(self) {
        self.into_inner().abandon();
    }

    fn __release_async(self, run: &mut AsyncRun) -> impl Future<Output = ()> + Send {
        run.release(self.into_inner())
    }
}

/// A tokio file, or a buffer over one.
#[diagnostic::on_unimplemented(
    message = "`release::tokio::sync` needs a tokio `File`, or a `BufWriter` over one, not `{Self}`"
)]
pub trait OverAsyncFile: AsyncWrite + AsyncRelease + Unpin + Send {
    fn file(&self) -> &File;
}

impl OverAsyncFile for File {
    fn file(&self) -> &File {
        self
    }
}

impl<W: OverAsyncFile> OverAsyncFile for BufWriter<W> {
    fn file(&self) -> &File {
        self.get_ref().file()
    }
}

pub(crate) async fn sync<W: OverAsyncFile>(mut writer: W) -> Result<(), DisposeError> {
    let mut run = root::<W>();
    finish_writing(&mut writer, &mut run, async |writer: &mut W| {
        writer.flush().await?;
        writer.file().sync_all().await
    })
    .await;
    run.release(writer).await;
    run.settle()
}
