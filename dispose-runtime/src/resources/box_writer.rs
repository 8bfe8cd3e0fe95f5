//! A writer whose type is chosen at run time.

use alloc::boxed::Box;
use core::fmt;
use std::io::{self, IoSlice, Write};

use crate::engine::context::ReleaseContext;
use crate::engine::release_fn::{ByRelease, ReleaseFn, WithReleaseFn};
use crate::engine::traits::{Release, release_via_engine};
use crate::failure::failures::Failures;

/// A boxed writer that remembers how to release its concrete type.
///
/// Needs the feature `std`.
///
/// Use it in place of `Box<dyn Write>`, which can only be flushed: that does not finish an encoder,
/// and loses a file's error at close.
///
/// A drop counts as a failure of the work. It releases the writer, and the errors go to the
/// [reporter](crate::set_reporter).
///
/// # Examples
///
/// A file or standard output, compressed or not:
///
/// ```
/// use dispose_core::{BoxWriter, prelude::*, release};
/// use flate2::{Compression, write::GzEncoder};
/// use std::{fs::File, io::{self, BufWriter, Write}, path::Path};
///
/// #[scoped]
/// fn export(path: Option<&Path>, compress: bool) -> io::Result<()> {
///     let mut out = match path {
///         Some(path) => BoxWriter::new(BufWriter::new(File::create(path)?)),
///         None => BoxWriter::new(io::stdout()),
///     };
///     if compress {
///         let encoder = GzEncoder::new(out, Compression::default());
///         out = BoxWriter::with(encoder, release::by_outcome(GzEncoder::finish, drop));
///     }
///     #[owned]
///     let out = out;
///     writeln!(out, "first")
/// }
///
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("rows.gz");
/// export(Some(&path), true)?;
/// assert_eq!(io::read_to_string(flate2::read::GzDecoder::new(File::open(path)?))?, "first\n");
/// # Ok::<(), io::Error>(())
/// ```
///
/// Some encoders, flate2's among them, write their trailer when they are dropped, so failed work
/// leaves a stream that looks whole. Only an atomic save keeps that out of sight.
#[must_use = "the writer is released at once unless it is bound to a name"]
#[cfg(feature = "std")] // Repeated here, so that the re-export in `dispose-core` gets a badge.
pub struct BoxWriter<'a>(Box<dyn DynWriter + Send + 'a>);

trait DynWriter {
    fn writer(&mut self) -> &mut dyn Write;

    /// Releases the writer, unless that has been done. It catches its own panics.
    fn release_writer(&mut self, context: ReleaseContext) -> Failures;
}

impl<W: Write, E: ReleaseFn<W>> DynWriter for WithReleaseFn<W, E> {
    fn writer(&mut self) -> &mut dyn Write {
        self.get_mut()
    }

    fn release_writer(&mut self, context: ReleaseContext) -> Failures {
        // A run of its own would forget that an outer buffer has just failed to write here.
        let Some((writer, release_fn)) = self.take() else { return Failures::NONE };
        Failures::catch(|| release_fn.release_value(writer, context))
    }
}

impl<'a> BoxWriter<'a> {
    /// Boxes `writer`, to be released by its own [`Release`].
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{BoxWriter, prelude::*};
    /// use std::io::{BufWriter, Write};
    ///
    /// let file = tempfile::NamedTempFile::new()?;
    /// let mut out = BoxWriter::new(BufWriter::new(file.reopen()?));
    /// write!(out, "saved")?;
    /// out.release()?; // Flushes and closes, and returns a failure of either.
    /// assert_eq!(std::fs::read(&file)?, b"saved");
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn new<W: Write + Release + Send + 'a>(writer: W) -> Self {
        Self(Box::new(WithReleaseFn::new(writer, ByRelease)))
    }

    /// Boxes `writer`, to be released by calling `release`. What that returns is released too, so
    /// return the inner writer.
    ///
    /// `release` runs after failed work too. If it seals or publishes the result, as an encoder's
    /// `finish` does, wrap it in [`release::by_outcome`](crate::release::by_outcome).
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{BoxWriter, prelude::*, release};
    /// use std::io::Write;
    /// use tempfile::NamedTempFile;
    ///
    /// # let directory = tempfile::tempdir()?;
    /// # let target = &directory.path().join("notes");
    /// let draft = NamedTempFile::new_in(target.with_file_name(""))?;
    /// let publish = |draft: NamedTempFile| draft.persist(target).map_err(|failed| failed.error);
    /// let mut out = BoxWriter::with(draft, release::by_outcome(publish, NamedTempFile::close));
    /// write!(out, "whole")?;
    /// out.release()?;
    /// assert_eq!(std::fs::read(target)?, b"whole");
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn with<W: Write + Send + 'a, R: Release>(
        writer: W,
        release: impl FnOnce(W) -> R + Send + 'a,
    ) -> Self {
        Self(Box::new(WithReleaseFn::new(writer, release)))
    }
}

impl Write for BoxWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.writer().write(bytes)
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.0.writer().write_vectored(slices)
    }

    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.writer().write_all(bytes)
    }

    // Standard output holds its lock for the whole of this call.
    fn write_fmt(&mut self, arguments: fmt::Arguments<'_>) -> io::Result<()> {
        self.0.writer().write_fmt(arguments)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.writer().flush()
    }
}

/// Releases the writer as its constructor was told to.
impl Release for BoxWriter<'_> {
    release_via_engine!();

    fn __release(mut self, context: ReleaseContext) -> Failures {
        self.0.release_writer(context)
    }
}

impl Drop for BoxWriter<'_> {
    fn drop(&mut self) {
        self.0.release_writer(ReleaseContext::CALLER_FAILED).report_in_drop::<Self>();
    }
}

impl fmt::Debug for BoxWriter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BoxWriter").finish_non_exhaustive()
    }
}
