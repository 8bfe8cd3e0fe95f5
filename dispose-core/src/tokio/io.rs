//! Tokio's files, buffers and streams.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::pin::{Pin, pin};
use core::time::Duration;
use std::io;

use tokio::fs::File;
use tokio::io::{AsyncWrite, AsyncWriteExt, BufReader, BufWriter};

use crate::failure::error::DisposeError;
use crate::failure::faults::Faults;
use crate::pass::async_traits::{AsyncRelease, settled_release_async};
use crate::pass::awaited::{AsyncRun, abandoned, root};
use crate::pass::terms::Outcome;
use crate::pass::traits::Release;
use crate::resources::writer::nothing_to_sync;
use crate::sys::timer;

async fn flush_and_shut_down<W: AsyncWrite + Unpin + ?Sized>(writer: &mut W) -> io::Result<()> {
    writer.flush().await?;
    writer.shutdown().await
}

async fn empty_buffer<W: AsyncWrite + AsyncRelease + Unpin>(
    buffer: &mut BufWriter<W>,
) -> io::Result<()> {
    if W::__SHUTS_DOWN { buffer.flush().await } else { flush_and_shut_down(buffer).await }
}

/// A connection that is over has nothing to shut down. Only later versions of tokio know that.
async fn shut_down_socket<W: AsyncWrite + Unpin>(socket: &mut W) -> io::Result<()> {
    match socket.shutdown().await {
        Err(error) if error.kind() == io::ErrorKind::NotConnected => Ok(()),
        result => result,
    }
}

/// Runs `finish` on a writer, unless a buffer has just failed to flush into it.
async fn finish_writing<'a, W, F>(
    writer: &'a mut W,
    run: &mut AsyncRun,
    finish: impl FnOnce(&'a mut W) -> F,
) where
    F: Future<Output = io::Result<()>>,
{
    if !run.terms.write_failed() {
        let mut step = run.nested(None);
        step.consume(None, writer, |_| Faults::NONE, finish).await;
        let failed = step.failed();
        drop(step);
        if failed {
            run.worsen(Outcome::WriteFailed);
        }
    }
}

/// Takes the file out, once no blocking task uses it.
///
/// A call such as `sync_all` goes on after its future was dropped, and `File::into_std` then
/// panics. Tokio has no way to await that call, so this looks again and again.
async fn into_idle_file(mut file: File) -> std::fs::File {
    loop {
        match file.try_into_std() {
            Ok(idle) => return idle,
            Err(busy) => file = busy,
        }
        timer::sleep(Duration::from_millis(2)).await;
    }
}

/// For a writer whose last writes are made by `$finish`, and which is then ended by `$close`.
macro_rules! writer {
    (
        $(#[$doc:meta])* [$($param:tt)*] $type:ty,
        $finish:path,
        |$this:ident, $run:ident| $close:expr
        $(, $abandon:item)?
    ) => {
        $(#[$doc])*
        impl<$($param)*> AsyncRelease for $type {
            const __SHUTS_DOWN: bool = true;

            settled_release_async!();
            $($abandon)?

            async fn __release_async(mut self, $run: &mut AsyncRun) {
                if !$run.waits {
                    return $run.step(None, |_| abandoned(self));
                }
                finish_writing(&mut self, $run, $finish).await;
                let $this = self;
                $close;
                // The failure was this writer's, and says nothing about the next.
                $run.forget_failed_write();
            }
        }
    };
}

writer! {
    /// Flushes, which is where a delayed write error shows, then closes and checks the result. A
    /// call that was given up, such as `sync_all` under a timeout, is waited for.
    [] File,
    AsyncWriteExt::flush,
    |file, run| if run.terms.write_failed() && run.limit.is_some_and(|it| it.left().is_zero()) {
        // The flush was late, and that has been told. The write goes on, and closes the file.
        run.discard(None, file)
    } else {
        run.consume(None, file, |_| Faults::NONE, into_idle_file).await
    }
}

writer! {
    /// Flushes, and releases the inner writer either way. Tokio's own writers are shut down once, by
    /// that release; any other is shut down here. Nothing is written after a failure. Abandoning it
    /// loses what is buffered.
    [W: AsyncWrite + AsyncRelease + Unpin + Send] BufWriter<W>,
    empty_buffer,
    |writer, run| run.release(writer.into_inner()).await,
    fn abandon(self) {
        self.into_inner().abandon();
    }
}

macro_rules! sockets {
    ($stream:ty, $half:ty) => {
        writer! {
            /// Shuts down the writing side, then closes and checks the result.
            [] $stream,
            shut_down_socket,
            |stream, run| run.step(None, |terms| stream.into_std().__release(terms))
        }

        writer! {
            /// Shuts down the writing side, and drops it.
            [] $half, shut_down_socket, |half, run| run.discard(None, half)
        }
    };
}
sockets!(tokio::net::TcpStream, tokio::net::tcp::OwnedWriteHalf);
#[cfg(unix)]
sockets!(tokio::net::UnixStream, tokio::net::unix::OwnedWriteHalf);

macro_rules! other_writers {
    ($($type:ty),* $(,)?) => {$(
        writer! {
            /// Flushes, shuts down and drops it.
            [] $type, flush_and_shut_down, |writer, run| run.discard(None, writer)
        }
    )*};
}
other_writers! {
    Vec<u8>,
    tokio::io::DuplexStream,
    tokio::io::Sink,
    tokio::io::Stderr,
    tokio::io::Stdout,
    tokio::process::ChildStdin,
    Box<dyn AsyncWrite + Unpin + Send + '_>,
    Pin<Box<dyn AsyncWrite + Send + '_>>,
}

/// Releases the inner reader.
impl<R: tokio::io::AsyncRead + AsyncRelease + Send> AsyncRelease for BufReader<R> {
    const __SHUTS_DOWN: bool = R::__SHUTS_DOWN;

    settled_release_async!();

    fn abandon(self) {
        self.into_inner().abandon();
    }

    fn __release_async(self, run: &mut AsyncRun) -> impl Future<Output = ()> + Send {
        run.release(self.into_inner())
    }
}

/// Flushes and shuts down any writer, then drops it.
///
/// # Errors
///
/// Returns the failure of either step.
pub async fn shutdown<W: AsyncWrite>(writer: W) -> Result<(), DisposeError> {
    Ok(flush_and_shut_down(&mut pin!(writer)).await?)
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

/// Flushes, calls `fsync`, and closes a `File`, or a `BufWriter` over one. A pipe, a terminal or
/// `/dev/null` has nothing to sync, which is no error.
///
/// # Errors
///
/// Returns each step that failed. The file is closed either way.
pub async fn sync<W: OverAsyncFile>(mut writer: W) -> Result<(), DisposeError> {
    let mut run = root::<W>();
    finish_writing(&mut writer, &mut run, async |writer: &mut W| {
        writer.flush().await?;
        let file = writer.file();
        let Err(error) = file.sync_all().await else { return Ok(()) };
        if nothing_to_sync(&error, file.metadata().await) { Ok(()) } else { Err(error) }
    })
    .await;
    run.release(writer).await;
    run.settle()
}
