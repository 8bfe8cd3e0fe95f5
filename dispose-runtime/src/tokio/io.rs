//! Releases for tokio's buffers and streams, and the steps that all async writers share.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::pin::{Pin, pin};
use std::io;

use tokio::io::{AsyncWrite, AsyncWriteExt, BufReader, BufWriter};

use crate::engine::async_run::AsyncRun;
use crate::engine::async_traits::{AsyncRelease, release_async_via_engine};
use crate::engine::context::{Outcome, ReleaseContext};
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;

async fn flush_and_shut_down<W: AsyncWrite + Unpin + ?Sized>(writer: &mut W) -> io::Result<()> {
    writer.flush().await?;
    writer.shutdown().await
}

async fn flush_buffer<W: AsyncWrite + AsyncRelease + Unpin>(
    buffer: &mut BufWriter<W>,
) -> io::Result<()> {
    if W::__SHUTS_DOWN { buffer.flush().await } else { flush_and_shut_down(buffer).await }
}

/// Runs `finish` on a writer, unless a buffer has just failed to flush into it.
pub(super) async fn finish_writing<'a, W, F>(
    writer: &'a mut W,
    run: &mut AsyncRun,
    finish: impl FnOnce(&'a mut W) -> F,
) where
    F: Future<Output = io::Result<()>>,
{
    if !run.context.write_failed() {
        let mut step = run.nested();
        step.start(Some(writer), finish).await;
        let failed = step.has_failures();
        drop(step);
        if failed {
            run.context.outcome = Outcome::WriteFailed;
        }
    }
}

/// Implements `AsyncRelease` for a writer. `$finish` makes its last writes, and `$close` then
/// consumes it.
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

            release_async_via_engine!();
            $($abandon)?

            async fn __release_in(place: &mut Option<Self>, run: &mut AsyncRun) {
                let Some(mut writer) = place.take() else { return };
                // Unlike any other nested run, this one has to know of a failed flush into it.
                let outcome = run.context.outcome;
                let $run = &mut *run.nested();
                $run.context.outcome = outcome;
                finish_writing(&mut writer, $run, $finish).await;
                let $this = writer;
                $close;
            }
        }
    };
}
#[cfg(not(target_family = "wasm"))]
pub(super) use writer;

writer! {
    /// Flushes, then releases the inner writer even if the flush failed. The inner writer is shut
    /// down once: by its own release if it is one of tokio's, and otherwise here. Nothing is
    /// written after a failure. Abandoning it loses the buffered data.
    [W: AsyncWrite + AsyncRelease + Unpin + Send] BufWriter<W>,
    flush_buffer,
    |writer, run| W::__release_in(&mut Some(writer.into_inner()), run).await,
    fn abandon(self) {
        self.into_inner().abandon();
    }
}

macro_rules! other_writers {
    ($($type:ty),* $(,)?) => {$(
        writer! {
            /// Flushes, shuts down and drops it, after failed work too. If a boxed writer seals or
            /// publishes as it shuts down, write `on_success = release::tokio::shutdown` and
            /// `on_error = async |_| ()`.
            [] $type, flush_and_shut_down, |writer, run| run.discard(None, writer)
        }
    )*};
}
other_writers! {
    Vec<u8>,
    tokio::io::DuplexStream,
    tokio::io::Sink,
    Box<dyn AsyncWrite + Unpin + Send + '_>,
    Pin<Box<dyn AsyncWrite + Send + '_>>,
}

#[cfg(not(target_family = "wasm"))]
other_writers!(tokio::io::Stderr, tokio::io::Stdout, tokio::process::ChildStdin);

/// Releases the inner reader.
impl<R: tokio::io::AsyncRead + AsyncRelease + Send> AsyncRelease for BufReader<R> {
    const __SHUTS_DOWN: bool = R::__SHUTS_DOWN;

    release_async_via_engine!();

    fn abandon(self) {
        self.into_inner().abandon();
    }

    async fn __release_in(place: &mut Option<Self>, run: &mut AsyncRun) {
        R::__release_in(&mut place.take().map(Self::into_inner), run).await;
    }

    fn __abandon_item(self, context: ReleaseContext) -> Failures {
        self.into_inner().__abandon_item(context)
    }
}

/// Flushes and shuts down any writer, then drops it.
///
/// Shutting down finishes an encoder, and publishes an upload. For those, give this function to
/// `on_success`: `with` runs after failed work too. Only the writer itself is shut down, so a file
/// inside it is closed by an ordinary drop.
///
/// # Errors
///
/// Returns the failure of either step.
///
/// # Cancel safety
///
/// Dropping the future drops the writer, and whatever it had not written is lost.
///
/// # Examples
///
/// ```
/// use dispose_core::release;
/// use tokio::io::{AsyncReadExt, AsyncWriteExt, BufStream};
///
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// let (ours, mut theirs) = tokio::io::duplex(64);
/// let mut stream = BufStream::new(ours);
/// stream.write_u8(7).await?;
/// release::tokio::shutdown(stream).await?;
/// assert_eq!(theirs.read_u8().await?, 7);
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub async fn shutdown<W: AsyncWrite>(writer: W) -> Result<(), DisposeError> {
    Ok(flush_and_shut_down(&mut pin!(writer)).await?)
}
