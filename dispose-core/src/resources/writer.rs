//! Buffers and streams, whose last flush can fail.

use alloc::boxed::Box;
use core::mem::ManuallyDrop;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, LineWriter, Write};

use crate::Release;
use crate::outcome::Outcome;
use crate::run::Mode;
use crate::traits::settled_release;

/// Flushes `writer` unless a write to it has just failed, then hands it to `end` either way.
fn flush_then<W: Write>(
    mut writer: W,
    mode: Mode,
    end: impl FnOnce(W, Mode) -> Outcome,
) -> Outcome {
    let flushed = match mode {
        Mode::WriteFailed => Outcome::OK,
        _ => Outcome::of(|| writer.flush().__release(mode)),
    };
    if flushed.failed() {
        return flushed.then(None, Outcome::of(|| end(writer, Mode::WriteFailed)));
    }
    end(writer, mode)
}

/// Flushes once and releases the inner writer either way. Nothing is written after a failure.
impl<W: Write + Release> Release for BufWriter<W> {
    settled_release!();

    fn __release(self, mode: Mode) -> Outcome {
        flush_then(self, mode, |writer, mode| writer.into_parts().0.__release(mode))
    }
}

/// Flushes once and releases the inner writer either way. Nothing is written after a failure, at
/// the price of leaking the line buffer: std has no other way to stop a `LineWriter`.
impl<W: Write + Release> Release for LineWriter<W> {
    settled_release!();

    fn __release(self, mode: Mode) -> Outcome {
        flush_then(self, mode, |writer, mode| {
            let inner = match mode {
                Mode::WriteFailed => Err(writer),
                _ => writer.into_inner().map_err(io::IntoInnerError::into_inner),
            };
            inner.unwrap_or_else(take_unflushed).__release(mode)
        })
    }
}

#[allow(unsafe_code)]
fn take_unflushed<W: Write>(writer: LineWriter<W>) -> W {
    let writer = ManuallyDrop::new(writer);
    // SAFETY: `get_ref` points to the `W` that `writer` owns, and `writer` is neither used nor
    // dropped after this, so the copy is the only owner.
    unsafe { core::ptr::read(writer.get_ref()) }
}

/// Releases the inner reader.
impl<R: Release> Release for BufReader<R> {
    settled_release!();

    fn __release(self, mode: Mode) -> Outcome {
        self.into_inner().__release(mode)
    }
}

macro_rules! release_by_flush {
    ($($type:ty),* $(,)?) => {$(
        /// Flushes it.
        impl Release for $type {
            settled_release!();

            fn __release(self, mode: Mode) -> Outcome {
                flush_then(self, mode, |_, _| Outcome::OK)
            }
        }
    )*};
}

release_by_flush! {
    io::Stdout,
    io::Stderr,
    io::StdoutLock<'_>,
    io::StderrLock<'_>,
    Box<dyn Write + '_>,
    Box<dyn Write + Send + '_>,
    Box<dyn Write + Send + Sync + '_>,
}

/// A file, or buffers over one.
#[diagnostic::on_unimplemented(
    message = "`release::sync` needs a `File`, or a `BufWriter` or `LineWriter` over one, not `{Self}`",
    note = "finish other wrappers first: `with = |encoder| encoder.finish().map(release::sync)`"
)]
pub trait OverFile: Write + Release {
    fn file(&self) -> &File;
}

impl OverFile for File {
    fn file(&self) -> &File {
        self
    }
}

impl<W: OverFile> OverFile for BufWriter<W> {
    fn file(&self) -> &File {
        self.get_ref().file()
    }
}

impl<W: OverFile> OverFile for LineWriter<W> {
    fn file(&self) -> &File {
        self.get_ref().file()
    }
}

pub(crate) fn sync(writer: impl OverFile) -> Outcome {
    flush_then(writer, Mode::Clean, |writer, mode| {
        let synced = if mode == Mode::WriteFailed { Ok(()) } else { writer.file().sync_all() };
        let synced = synced.__release(mode);
        synced.then(None, writer.__release(mode))
    })
}
