//! I/O through a slot, which gives an error instead of a panic once the slot is empty.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use std::io::{BufRead, IoSlice, IoSliceMut, Read, Result, Seek, SeekFrom, Write};

use crate::holders::slot::Slot;

/// Provided methods are forwarded too, since `T` may have faster ones.
macro_rules! forward {
    ($(fn $method:ident($($arg:ident: $type:ty),*) -> $output:ty;)*) => {$(
        #[inline]
        fn $method(&mut self, $($arg: $type),*) -> Result<$output> {
            T::$method(self.live_mut()?, $($arg),*)
        }
    )*};
}

impl<T: Read> Read for Slot<T> {
    forward! {
        fn read(buf: &mut [u8]) -> usize;
        fn read_vectored(bufs: &mut [IoSliceMut<'_>]) -> usize;
        fn read_to_end(buf: &mut Vec<u8>) -> usize;
        fn read_to_string(buf: &mut String) -> usize;
        fn read_exact(buf: &mut [u8]) -> ();
    }
}

impl<T: Write> Write for Slot<T> {
    forward! {
        fn write(buf: &[u8]) -> usize;
        fn write_vectored(bufs: &[IoSlice<'_>]) -> usize;
        fn write_all(buf: &[u8]) -> ();
        fn write_fmt(args: fmt::Arguments<'_>) -> ();
        fn flush() -> ();
    }
}

impl<T: Seek> Seek for Slot<T> {
    forward! {
        fn seek(position: SeekFrom) -> u64;
        fn stream_position() -> u64;
        fn seek_relative(offset: i64) -> ();
    }
}

impl<T: BufRead> BufRead for Slot<T> {
    forward! {
        fn fill_buf() -> &[u8];
        fn read_until(byte: u8, buf: &mut Vec<u8>) -> usize;
        fn read_line(buf: &mut String) -> usize;
    }

    #[inline]
    fn consume(&mut self, amount: usize) {
        if let Ok(reader) = self.live_mut() {
            reader.consume(amount);
        }
    }
}
