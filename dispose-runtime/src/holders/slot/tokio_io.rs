//! Async I/O through a slot, which gives an error instead of a panic once the slot is empty.

use core::pin::Pin;
use core::task::{Context, Poll};
use std::io::{IoSlice, Result, SeekFrom};

use tokio::io::{AsyncBufRead, AsyncRead, AsyncSeek, AsyncWrite, ReadBuf};

use crate::holders::slot::Slot;

macro_rules! forward {
    ($(fn $method:ident($($arg:ident: $type:ty),*) -> $output:ty;)*) => {$(
        fn $method(self: Pin<&mut Self>, $($arg: $type),*) -> $output {
            Pin::new(self.get_mut().live_mut()?).$method($($arg),*)
        }
    )*};
}

impl<T: AsyncRead + Unpin> AsyncRead for Slot<T> {
    forward! {
        fn poll_read(cx: &mut Context<'_>, buf: &mut ReadBuf<'_>) -> Poll<Result<()>>;
    }
}

impl<T: AsyncWrite + Unpin> AsyncWrite for Slot<T> {
    forward! {
        fn poll_write(cx: &mut Context<'_>, buf: &[u8]) -> Poll<Result<usize>>;
        fn poll_write_vectored(cx: &mut Context<'_>, bufs: &[IoSlice<'_>]) -> Poll<Result<usize>>;
        fn poll_flush(cx: &mut Context<'_>) -> Poll<Result<()>>;
        fn poll_shutdown(cx: &mut Context<'_>) -> Poll<Result<()>>;
    }

    fn is_write_vectored(&self) -> bool {
        self.live().is_ok_and(T::is_write_vectored)
    }
}

impl<T: AsyncSeek + Unpin> AsyncSeek for Slot<T> {
    forward! {
        fn start_seek(position: SeekFrom) -> Result<()>;
        fn poll_complete(cx: &mut Context<'_>) -> Poll<Result<u64>>;
    }
}

impl<T: AsyncBufRead + Unpin> AsyncBufRead for Slot<T> {
    fn poll_fill_buf(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<&[u8]>> {
        Pin::new(self.get_mut().live_mut()?).poll_fill_buf(cx)
    }

    fn consume(self: Pin<&mut Self>, amount: usize) {
        if let Ok(reader) = self.get_mut().live_mut() {
            Pin::new(reader).consume(amount);
        }
    }
}
