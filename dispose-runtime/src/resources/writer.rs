//! Buffers and streams, whose last flush can fail.

use alloc::boxed::Box;
use alloc::vec::Vec;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, LineWriter, Write};

use super::line_writer;
use crate::engine::context::{Outcome, ReleaseContext};
use crate::engine::traits::{Release, release_via_engine};
use crate::failure::error::DisposeError;
use crate::failure::failures::Failures;
use crate::sys::fsync::nothing_to_sync;

/// Calls `write`, unless an outer buffer's write has just failed. Then passes the writer to `function`
/// in either case.
fn write_then<W>(
    mut writer: W,
    context: ReleaseContext,
    write: impl FnOnce(&mut W) -> io::Result<()>,
    function: impl FnOnce(W, ReleaseContext) -> Failures,
) -> Failures {
    if context.write_failed() {
        return function(writer, context);
    }
    let written = Failures::catch(|| write(&mut writer).__release(context));
    if written.failed() {
        return written
            .then(None, Failures::catch(|| function(writer, context.with(Outcome::WriteFailed))));
    }
    function(writer, context)
}

/// Releases a buffer that has been taken apart. `unwritten` is `None` if the inner writer panicked
/// while writing it. The buffer's own `flush` would then write the same bytes a second time.
fn release_parts<W: Write + Release>(
    inner: W,
    unwritten: Option<Vec<u8>>,
    context: ReleaseContext,
) -> Failures {
    let write = |inner: &mut W| {
        let Some(bytes) = unwritten else {
            return Err(io::Error::other(
                "the inner writer panicked, so the buffer was not written again: \
                 some of it may be missing",
            ));
        };
        if !bytes.is_empty() {
            inner.write_all(&bytes)?;
        }
        if W::__is_buffer() { Ok(()) } else { inner.flush() }
    };
    write_then(inner, context, write, W::__release)
}

/// Flushes once and releases the inner writer either way. Nothing is written after a failure, or
/// after a panic of the inner writer.
impl<W: Write + Release> Release for BufWriter<W> {
    release_via_engine!();

    fn __release(self, context: ReleaseContext) -> Failures {
        let (inner, buffered) = self.into_parts();
        let unwritten = match buffered.map_err(io::WriterPanicked::into_inner) {
            Err(bytes) if !bytes.is_empty() => None,
            Ok(bytes) | Err(bytes) => Some(bytes),
        };
        release_parts(inner, unwritten, context)
    }

    fn __is_buffer() -> bool {
        true
    }
}

/// As for [`BufWriter`].
impl<W: Write + Release> Release for LineWriter<W> {
    release_via_engine!();

    fn __release(self, context: ReleaseContext) -> Failures {
        let (inner, unwritten) = line_writer::into_parts(self);
        release_parts(inner, unwritten, context)
    }

    fn __is_buffer() -> bool {
        true
    }
}

/// Releases the inner reader.
impl<R: Release> Release for BufReader<R> {
    release_via_engine!();

    fn __release(self, context: ReleaseContext) -> Failures {
        self.into_inner().__release(context)
    }
}

macro_rules! release_by_flush {
    ($($type:ty),* $(,)?) => {$(
        /// Flushes it. For a boxed writer, that neither finishes an encoder nor checks a file's
        /// close, as a [`BoxWriter`](crate::BoxWriter) does.
        impl Release for $type {
            release_via_engine!();

            fn __release(self, context: ReleaseContext) -> Failures {
                write_then(self, context, Write::flush, |_, _| Failures::NONE)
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

/// Flushes a writer that has no trailer and nothing to publish, then drops it. A borrowed writer is
/// therefore left open.
///
/// **Flushing is not finishing.** For an encoder, an archive or an upload, this returns `Ok` and can
/// leave the output corrupt or unpublished. Give the type's own finishing method to `on_success`.
///
/// This calls the writer's own `flush`. If the writer inside a `BufWriter` has panicked, that
/// writes the buffer a second time, which the [`Release`] of a `BufWriter` avoids.
///
/// # Errors
///
/// Returns the failure of the flush.
///
/// # Examples
///
/// ```
/// use dispose_core::release;
/// use std::io::{BufWriter, Write};
///
/// let mut writer = BufWriter::new(Vec::new());
/// writer.write_all(b"buffered")?;
/// release::flush(&mut writer)?;
/// assert_eq!(writer.get_ref(), b"buffered");
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn flush<W: Write>(mut writer: W) -> Result<(), DisposeError> {
    Ok(writer.flush()?)
}

/// A file, or buffers over one.
#[diagnostic::on_unimplemented(
    message = "`release::sync` needs a `File`, or a `BufWriter` or `LineWriter` over one, not `{Self}`",
    note = "finish other wrappers first: `on_success = |encoder| encoder.finish().map(release::sync)`"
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

/// Flushes, calls `fsync`, and closes a `File`, or a `BufWriter` or `LineWriter` over one.
///
/// A pipe, a terminal or `/dev/null` has nothing to sync, which is no failure.
///
/// # Errors
///
/// Returns each step that failed. The file is closed either way.
///
/// # Examples
///
/// ```
/// use dispose_core::release;
/// use std::io::{BufWriter, Write};
///
/// let mut journal = BufWriter::new(tempfile::tempfile()?);
/// writeln!(journal, "paid")?;
/// release::sync(journal)?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn sync<W: OverFile>(writer: W) -> Result<(), DisposeError> {
    // A `File` never panics, so these buffers can be trusted to flush themselves.
    let failures =
        write_then(writer, ReleaseContext::REQUESTED, Write::flush, |writer, context| {
            let synced = if context.write_failed() { Ok(()) } else { sync_file(writer.file()) };
            let synced = synced.__release(context);
            synced.then(None, writer.__release(context))
        });
    failures.into_result::<W>()
}

fn sync_file(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(error) if nothing_to_sync(&error, file, file.metadata()) => Ok(()),
        synced => synced,
    }
}
