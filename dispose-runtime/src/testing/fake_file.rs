//! A file in memory that fails at a chosen call, and records what was done to it.

use alloc::format;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::fmt;
use std::io::{self, Cursor, Seek, SeekFrom, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::engine::traits::Release;
use crate::failure::error::DisposeError;

/// A file in memory, which [`assert_no_lost_errors`](super::assert_no_lost_errors) gives to the
/// code under test.
///
/// Each `write`, `flush`, `seek` and close is one call, which the sweep can make fail. A call that
/// fails has no effect, and a write that succeeds takes all of its bytes. [`Release::release`] is
/// the close.
///
/// With the feature `tokio`, it is also an `AsyncWrite` and an
/// [`AsyncRelease`](crate::AsyncRelease) that is always ready. `shutdown` counts as a close too.
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
/// use dispose_core::testing::{FakeFile, assert_no_lost_errors};
/// use std::io::{self, Seek, Write};
///
/// fn save(mut file: FakeFile) -> io::Result<()> {
///     file.write_all(b"? rows")?;
///     file.rewind()?;
///     file.write_all(b"3")?;
///     Ok(file.release()?)
/// }
///
/// assert_eq!(assert_no_lost_errors(save), b"3 rows");
/// ```
pub struct FakeFile(Arc<Mutex<History>>);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Call {
    Write,
    Flush,
    Seek,
    Close,
}

/// Which calls fail. They are numbered from 1.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fault {
    pub(super) at: usize,
    /// Whether all later calls fail too.
    pub(super) lasts: bool,
}

/// What has been done to a file. The sweep keeps this while the body has the file.
pub(super) struct History {
    pub(super) fault: Fault,
    pub(super) contents: Cursor<Vec<u8>>,
    pub(super) calls: usize,
    /// The call that met the fault, if there have been that many.
    pub(super) failed: Option<Call>,
    /// Whether it has been closed since the last write.
    pub(super) closed: bool,
    pub(super) dropped: bool,
}

/// The sweep's view of a file that it has given away.
pub(super) struct Watcher(Arc<Mutex<History>>);

impl Watcher {
    pub(super) fn history(&self) -> MutexGuard<'_, History> {
        lock(&self.0)
    }
}

fn lock(history: &Mutex<History>) -> MutexGuard<'_, History> {
    history.lock().unwrap_or_else(PoisonError::into_inner)
}

impl FakeFile {
    pub(super) fn new(fault: Fault) -> (Self, Watcher) {
        let history = Arc::new(Mutex::new(History {
            fault,
            contents: Cursor::default(),
            calls: 0,
            failed: None,
            closed: false,
            dropped: false,
        }));
        (Self(Arc::clone(&history)), Watcher(history))
    }

    /// Counts a call, and fails if the fault applies to it.
    fn begin(&self, call: Call) -> io::Result<MutexGuard<'_, History>> {
        let mut history = lock(&self.0);
        history.calls += 1;
        let (number, fault) = (history.calls, history.fault);
        if number == fault.at || (number > fault.at && fault.lasts) {
            history.failed.get_or_insert(call);
            return Err(io::Error::other(format!("injected fault in {call}, call {number}")));
        }
        Ok(history)
    }

    fn close(&self) -> io::Result<()> {
        self.begin(Call::Close)?.closed = true;
        Ok(())
    }
}

impl Write for FakeFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut history = self.begin(Call::Write)?;
        if bytes.is_empty() {
            // Unlike a file, the cursor would grow to its position.
            return Ok(0);
        }
        history.closed = false;
        // After a seek far past the end, the cursor would abort the process for lack of memory.
        let start = usize::try_from(history.contents.position()).unwrap_or(usize::MAX);
        let contents = history.contents.get_mut();
        contents.try_reserve(start.saturating_add(bytes.len()).saturating_sub(contents.len()))?;
        history.contents.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.begin(Call::Flush).map(drop)
    }
}

impl Seek for FakeFile {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.begin(Call::Seek)?.contents.seek(position)
    }
}

/// Closes it, which can fail like any other call.
impl Release for FakeFile {
    fn release(self) -> Result<(), DisposeError> {
        Ok(self.close()?)
    }
}

impl Drop for FakeFile {
    fn drop(&mut self) {
        lock(&self.0).dropped = true;
    }
}

impl fmt::Debug for FakeFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let history = lock(&self.0);
        let (len, calls) = (history.contents.get_ref().len(), history.calls);
        drop(history);
        f.debug_struct("FakeFile").field("len", &len).field("calls", &calls).finish_non_exhaustive()
    }
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Write => "`write`",
            Self::Flush => "`flush`",
            Self::Seek => "`seek`",
            Self::Close => "`close`",
        })
    }
}

#[cfg(feature = "tokio")]
mod asynchronous {
    use core::pin::Pin;
    use core::task::{Context, Poll};
    use std::io::{self, Write};

    use super::FakeFile;
    use crate::engine::async_traits::AsyncRelease;
    use crate::engine::traits::Release;
    use crate::failure::error::DisposeError;

    impl tokio::io::AsyncWrite for FakeFile {
        fn poll_write(
            self: Pin<&mut Self>,
            _: &mut Context<'_>,
            bytes: &[u8],
        ) -> Poll<io::Result<usize>> {
            Poll::Ready(self.get_mut().write(bytes))
        }

        fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
            Poll::Ready(self.get_mut().flush())
        }

        fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
            Poll::Ready(self.close())
        }
    }

    /// Closes it, which can fail like any other call. Abandoning it does not close it.
    impl AsyncRelease for FakeFile {
        const __SHUTS_DOWN: bool = true;

        async fn release_async(self) -> Result<(), DisposeError> {
            self.release()
        }
    }
}
