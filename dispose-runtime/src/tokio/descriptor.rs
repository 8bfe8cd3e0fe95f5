//! Releases for tokio's files and sockets, which do not exist on WebAssembly.

use core::time::Duration;
use std::io;

use tokio::fs::File;
use tokio::io::{AsyncWrite, AsyncWriteExt, BufWriter};

use super::io::{finish_writing, writer};
use crate::engine::async_run::{AsyncRun, RootRun};
use crate::engine::async_traits::{AsyncRelease, release_async_via_engine};
use crate::engine::traits::Release;
use crate::failure::error::DisposeError;
use crate::sys::fsync::nothing_to_sync;
use crate::sys::timer;

/// Converts to a std file, once no blocking task is using it.
///
/// A call such as `sync_all` continues after its future is dropped, and `File::into_std` panics in
/// that state. Tokio has no way to await such a call, so this polls until it has finished.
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
    /// Flushes, which reveals any delayed write error, then closes the file and checks the result.
    /// Waits for any cancelled call that is still running, such as a `sync_all` that timed out.
    [] File,
    AsyncWriteExt::flush,
    |file, run| if run.context.write_failed() && run.deadline.is_some_and(|deadline| deadline.remaining().is_zero()) {
        // The flush timed out, which is already recorded. The write continues in the background,
        // and closes the file when it finishes.
        run.discard(None, file)
    } else {
        run.start(Some(file), into_idle_file).await
    }
}

/// Shuts down a socket, ignoring `NotConnected`. Only newer versions of tokio ignore it themselves.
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

/// A tokio file, or a `BufWriter` around one.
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

/// Flushes, calls `fsync` on, and closes a `File` or a `BufWriter` around one. A pipe, a terminal
/// or `/dev/null` cannot be synced, which is not an error.
///
/// # Errors
///
/// Returns the error of each step that failed. The file is closed either way.
///
/// # Cancel safety
///
/// Dropping the future drops the writer, and bytes that are still in a `BufWriter` are lost. A write
/// or an `fsync` that has started continues in the background, and its result is not checked.
///
/// # Examples
///
/// ```
/// use dispose_core::release;
/// use tokio::{fs::File, io::{AsyncWriteExt, BufWriter}};
///
/// # let path = tempfile::NamedTempFile::new()?.into_temp_path();
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// let mut journal = BufWriter::new(File::create(&path).await?);
/// journal.write_all(b"durable").await?;
/// release::tokio::sync(journal).await?;
/// assert_eq!(std::fs::read(&path)?, b"durable");
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub async fn sync<W: OverAsyncFile>(mut writer: W) -> Result<(), DisposeError> {
    let mut run = RootRun::<W>::requested();
    finish_writing(&mut writer, &mut run, async |writer: &mut W| {
        writer.flush().await?;
        let file = writer.file();
        let Err(error) = file.sync_all().await else { return Ok(()) };
        if nothing_to_sync(&error, file, file.metadata().await) { Ok(()) } else { Err(error) }
    })
    .await;
    W::__release_in(&mut Some(writer), &mut run).await;
    run.result()
}
