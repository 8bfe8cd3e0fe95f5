//! A workaround: takes a `LineWriter` apart without writing, which std offers only for a
//! `BufWriter`.
//!
//! Only its destructor knows whether the inner writer has panicked, and so whether the buffer may
//! be written. So this runs the destructor with a [`Tap`] in place of the inner writer. It assumes
//! that the destructor writes the buffer, and that the `Debug` output shows the buffer's length.
//! `tests/it/workarounds.rs` pins both.

use alloc::vec::Vec;
use core::cell::Cell;
use core::mem::ManuallyDrop;
use core::{fmt, ptr};
use std::io::{self, LineWriter, Write};

std::thread_local! {
    /// The bytes written to a `Tap`. It has no destructor, so it still works while the thread
    /// exits.
    static TAPPED: Cell<ManuallyDrop<Vec<u8>>> = const { Cell::new(ManuallyDrop::new(Vec::new())) };
}

/// A writer that records its input. It has the layout of a `W`, but never uses the `W`.
#[repr(transparent)]
struct Tap<W>(ManuallyDrop<W>);

impl<W> Write for Tap<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut tapped = TAPPED.take();
        tapped.extend_from_slice(bytes);
        TAPPED.set(tapped);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl<W> fmt::Debug for Tap<W> {
    fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
        Ok(())
    }
}

trait AnyTap: Write + fmt::Debug {}

impl<W> AnyTap for Tap<W> {}

/// Returns the inner writer and the unwritten bytes. The bytes are `None` if there were some but
/// the inner writer has panicked, so that it may have written any part of them.
#[allow(unsafe_code)]
pub(super) fn into_parts<W: Write>(writer: LineWriter<W>) -> (W, Option<Vec<u8>>) {
    let mut writer = ManuallyDrop::new(writer);
    let whole: *mut LineWriter<W> = &raw mut *writer;
    let tapped: *mut LineWriter<dyn AnyTap + '_> = whole.cast::<LineWriter<Tap<W>>>();
    // SAFETY: the line above compiles only because `LineWriter` can be unsized, so its layout
    // depends on nothing but the size and alignment of its writer, which `W` and `Tap<W>` share.
    // The `Tap` neither uses nor drops the `W`, and `writer` is not used again, so the copy is
    // the only owner of the `W`, and the buffer is freed once.
    let (held, inner) = unsafe {
        let held = holds_bytes(&*tapped);
        let inner = ptr::read((*whole).get_ref());
        ptr::drop_in_place(tapped);
        (held, inner)
    };
    let bytes = ManuallyDrop::into_inner(TAPPED.take());
    (inner, if held && bytes.is_empty() { None } else { Some(bytes) })
}

/// Returns whether the buffer is non-empty, which only the `Debug` output shows. If that format
/// changes, this returns `false`, and bytes lost to a panic go unreported.
fn holds_bytes(writer: &LineWriter<dyn AnyTap + '_>) -> bool {
    let mut text = [0; 64];
    // The length comes early in the output, so truncating it is fine.
    let _ = write!(&mut text[..], "{writer:?}");
    text.windows(9).any(|window| matches!(window.strip_prefix(b"buffer: "), Some([b'1'..=b'9'])))
}
