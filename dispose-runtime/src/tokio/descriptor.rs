//! Tokio's files and sockets, which it does not have on WebAssembly.

use core::time::Duration;
use std::io;

use tokio::fs::File;
use tokio::io::{AsyncWrite, AsyncWriteExt, BufWriter};

use super::io::{finish_writing, writer};
use crate::engine::async_run::{AsyncRun, abandoned, root};
use crate::engine::async_traits::{AsyncRelease, release_async_via_engine};
use crate::engine::traits::Release;
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;
use crate::sys::fsync::nothing_to_sync;
use crate::sys::timer;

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

writer! {
    /// Flushes, which is where a delayed write error shows, then closes and checks the result. A
    /// call that was given up, such as `sync_all` under a timeout, is waited for.
    [] File,
    AsyncWriteExt::flush,
    |file, run| if run.context.write_failed() && run.limit.is_some_and(|it| it.remaining().is_zero()) {
        // The flush was late, and that has been told. The write goes on, and closes the file.
        run.discard(None, file)
    } else {
        run.consume(None, file, |_| Failures::NONE, into_idle_file).await
    }
}

/// A connection that is over has nothing to shut down. Only later versions of tokio know that.
async fn shut_down_socket<W: AsyncWrite + Unpin>(socket: &mut W) -> io::Result<()> {
    match socket.shutdown().await {
        Err(error) if error.kind() == io::ErrorKind::NotConnected => Ok(()),
        result => result,
    }
}

macro_rules! sockets {
    ($stream:ty, $half:ty) => {
        writer! {
            /// Shuts down the writing side, then closes and checks the result.
            [] $stream,
            shut_down_socket,
            |stream, run| run.step(None, |context| stream.into_std().__release(context))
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
        if nothing_to_sync(&error, file, file.metadata().await) { Ok(()) } else { Err(error) }
    })
    .await;
    run.release(writer).await;
    run.into_result()
}
