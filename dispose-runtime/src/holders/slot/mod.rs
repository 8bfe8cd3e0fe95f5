//! [`Slot`], the holder of a single resource.
//!
//! A slot has no destructor, so only its owner releases the value. Once it is empty, every access
//! fails with `ObjectDisposed`: as an error where the signature allows one, and otherwise as a
//! panic.

#[cfg(feature = "std")]
mod std_io;
#[cfg(feature = "tokio")]
mod tokio_io;

use core::fmt;
use core::ops::{Deref, DerefMut};
use core::pin::Pin;
use core::task::{Context, Poll, ready};

use crate::engine::async_run::AsyncRun;
use crate::engine::async_traits::AsyncRelease;
use crate::engine::traits::{Disposable, Guarded, Release};
use crate::failure::error::DisposeError;
use crate::failure::object_disposed::ObjectDisposed;
use crate::holders::{Entry, Holder, Popped};
use crate::track::token::Token;

/// Holds one resource until it is disposed.
///
/// Releasing a resource consumes it, but an owner is disposed through `&mut self`. So an `#[owned]`
/// field keeps its resource in a slot, from which it can be taken.
///
/// A slot dereferences to `T`. Its owner releases it, and dropping a slot by itself only drops the
/// `T`. Without the feature `track`, it is the size of an `Option<T>` and has no destructor.
///
/// Once the slot is empty, `Deref` and `DerefMut` panic at the caller's line, while
/// [`live`](Self::live) and the `Read`, `Write`, `Seek` and `BufRead` methods return an error.
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
///
/// let mut buffer = Slot::new(vec![0_u8; 1024]);
/// assert_eq!(buffer.len(), 1024);
/// buffer.dispose()?;
/// assert!(buffer.live().is_err());
/// # Ok::<(), DisposeError>(())
/// ```
pub struct Slot<T> {
    value: Option<T>,
    token: Token,
}

impl<T> Slot<T> {
    /// Creates a slot that holds `value`.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::Slot;
    ///
    /// let name = Slot::new("journal");
    /// assert_eq!(*name, "journal");
    /// ```
    #[inline]
    #[cfg_attr(feature = "track", track_caller)]
    pub fn new(value: T) -> Self {
        Self { value: Some(value), token: Token::new::<Self>() }
    }

    /// Like [`new`](Self::new), but usable in a `const fn` or a `static`. The `track` feature does
    /// not list such a slot.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::Slot;
    /// use std::sync::Mutex;
    ///
    /// static BUFFER: Mutex<Slot<Vec<u8>>> = Mutex::new(Slot::const_new(Vec::new()));
    /// assert!(BUFFER.lock().unwrap().live().is_ok());
    /// ```
    #[inline]
    pub const fn const_new(value: T) -> Self {
        Self { value: Some(value), token: Token::unlisted() }
    }

    /// Creates an empty slot, which counts as disposed. This is also the `Default`.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    ///
    /// let mut buffer: Slot<Vec<u8>> = Slot::empty();
    /// assert!(buffer.is_disposed());
    /// Slot::replace(&mut buffer, vec![0_u8; 16])?;
    /// assert_eq!(buffer.len(), 16);
    /// # Ok::<(), DisposeError>(())
    /// ```
    #[inline]
    #[must_use]
    pub const fn empty() -> Self {
        Self { value: None, token: Token::unlisted() }
    }

    /// Rebuilds the slot that `entry` was taken from, with its original tracking token.
    pub(crate) fn of_entry(entry: Entry<Token, T>) -> Self {
        Self { value: Some(entry.item), token: entry.key }
    }

    /// Borrows the resource.
    ///
    /// # Errors
    ///
    /// Returns [`ObjectDisposed`] if the slot is empty.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::Slot;
    ///
    /// assert_eq!(Slot::new(7).live(), Ok(&7));
    /// assert!(Slot::<u8>::empty().live().is_err());
    /// ```
    #[inline]
    pub fn live(&self) -> Result<&T, ObjectDisposed> {
        self.value.as_ref().ok_or_else(ObjectDisposed::of::<T>)
    }

    /// Borrows the resource mutably.
    ///
    /// # Errors
    ///
    /// Returns [`ObjectDisposed`] if the slot is empty.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    ///
    /// let mut buffer = Slot::new(Vec::new());
    /// buffer.live_mut()?.push(7_u8);
    /// buffer.dispose()?;
    /// assert!(buffer.live_mut().is_err());
    /// # Ok::<(), std::io::Error>(())
    /// ```
    #[inline]
    pub fn live_mut(&mut self) -> Result<&mut T, ObjectDisposed> {
        self.value.as_mut().ok_or_else(ObjectDisposed::of::<T>)
    }

    /// Takes the resource out without releasing it, and leaves the slot empty.
    ///
    /// Use this to move a field out of an owner, because Rust forbids moving out of a type that
    /// implements `Drop`.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    /// use std::fs::File;
    ///
    /// #[derive(Disposable)]
    /// struct Log(#[owned] Slot<File>);
    ///
    /// impl Log {
    ///     fn into_file(mut self) -> Option<File> {
    ///         Slot::take(&mut self.0)
    ///     }
    /// }
    ///
    /// let file = Log(tempfile::tempfile()?.into()).into_file().unwrap();
    /// assert!(file.metadata().is_ok()); // The file is still open.
    /// # Ok::<(), std::io::Error>(())
    /// ```
    #[inline]
    pub fn take(slot: &mut Self) -> Option<T> {
        slot.pop(&mut Popped::default()).map(|entry| entry.item)
    }

    /// Puts `value` in the slot, then releases the old resource, if there was one.
    ///
    /// The old resource is released by its own [`Release`] impl, because a slot does not know its
    /// field's `with`. To release it another way, [`take`](Self::take) it first.
    ///
    /// # Errors
    ///
    /// Returns the failure of the old resource. The new one is in the slot either way.
    ///
    /// # Panics
    ///
    /// Resumes a panic of the old resource's release.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::Slot;
    /// use std::io::{BufWriter, Write};
    ///
    /// let first = tempfile::NamedTempFile::new()?;
    /// let mut log = Slot::new(BufWriter::new(first.reopen()?));
    /// write!(log, "before the rotation")?;
    ///
    /// Slot::replace(&mut log, BufWriter::new(tempfile::tempfile()?))?;
    /// assert_eq!(std::fs::read(&first)?, b"before the rotation");
    /// # Ok::<(), std::io::Error>(())
    /// ```
    #[cfg_attr(feature = "track", track_caller)]
    pub fn replace(slot: &mut Self, value: T) -> Result<(), DisposeError>
    where
        T: Release,
    {
        core::mem::replace(slot, Self::new(value)).dispose()
    }
}

impl<T: AsyncRelease + Send> Slot<T> {
    /// Releases the resource as the current step of `run`.
    #[inline]
    #[cfg_attr(feature = "track", expect(clippy::manual_async_fn, reason = "it has two bodies"))]
    pub(crate) fn release_as_step(
        &mut self,
        run: &mut AsyncRun,
    ) -> impl Future<Output = ()> + Send {
        #[cfg(not(feature = "track"))]
        return T::__release_in(&mut self.value, run);
        #[cfg(feature = "track")]
        async move {
            /// Takes the slot off the list of live values, unless a cancelled owner is still in it.
            struct Unlist<'a, T>(&'a mut Slot<T>);

            impl<T> Drop for Unlist<'_, T> {
                fn drop(&mut self) {
                    if self.0.value.is_none() {
                        self.0.token.take();
                    }
                }
            }

            let slot = Unlist(self);
            T::__release_in(&mut slot.0.value, run).await;
        }
    }
}

/// Polls the future in the slot, and empties the slot when it completes. An empty slot stays
/// pending, like a fused future.
///
/// This lets `select!` watch an owned task. If the task finishes first, its output goes to the
/// caller, and the disposal finds nothing left to await.
///
/// Await `&mut slot`. Awaiting `&mut *slot` polls the future itself, and leaves it in the slot.
///
/// # Cancel safety
///
/// Awaiting `&mut slot` is cancel safe: the future stays in the slot until it completes.
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
///
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// let mut server = Slot::new(tokio::spawn(async { "stopped" }));
/// assert_eq!((&mut server).await?, "stopped");
/// assert!(server.is_disposed());
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
impl<F: Future + Unpin> Future for Slot<F> {
    type Output = F::Output;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let Ok(future) = self.live_mut() else { return Poll::Pending };
        let output = ready!(Pin::new(future).poll(cx));
        *self = Self::empty();
        Poll::Ready(output)
    }
}

impl<T> Holder for Slot<T> {
    type Item = T;
    type Key = Token;
    type Rest = Popped;
    const HOLDS_ONE: bool = true;

    fn holds_nothing(&self) -> bool {
        self.value.is_none()
    }

    #[inline]
    fn pop(&mut self, popped: &mut Popped) -> Option<Entry<Token, T>> {
        self.value.pop(popped).map(|entry| Entry::only(self.token.take(), entry.item))
    }
}

impl<T> Guarded for Slot<T> {
    #[inline]
    fn is_disposed(&self) -> bool {
        self.value.is_none()
    }

    #[inline]
    fn ensure_live(&self) -> Result<(), ObjectDisposed> {
        self.live().map(drop)
    }
}

/// Creates an [empty](Slot::empty) slot. `T` need not implement `Default`.
impl<T> Default for Slot<T> {
    #[inline]
    fn default() -> Self {
        Self::empty()
    }
}

impl<T> From<T> for Slot<T> {
    #[inline]
    #[cfg_attr(feature = "track", track_caller)]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T> Deref for Slot<T> {
    type Target = T;

    #[inline]
    #[track_caller]
    fn deref(&self) -> &T {
        match self.live() {
            Ok(value) => value,
            Err(disposed) => disposed.panic(),
        }
    }
}

impl<T> DerefMut for Slot<T> {
    #[inline]
    #[track_caller]
    fn deref_mut(&mut self) -> &mut T {
        match self.live_mut() {
            Ok(value) => value,
            Err(disposed) => disposed.panic(),
        }
    }
}

impl<T: fmt::Debug> fmt::Debug for Slot<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.value {
            Some(value) => f.debug_tuple("Slot").field(value).finish(),
            None => f.write_str("Slot(<disposed>)"),
        }
    }
}
