//! The disposed flag.

use core::fmt;
use core::hash::{Hash, Hasher};

use crate::engine::traits::Guarded;
use crate::track::token::Token;

/// An owner's record of whether it has been disposed. One byte.
///
/// A derive cannot add a field, so declare one of this type; the derive finds it by its name. It
/// may be left out when every owned field is [`Guarded`] and there is no hook and no `when`.
///
/// ```
/// use dispose_core::prelude::*;
///
/// #[derive(Disposable, Default)]
/// struct Pool {
///     #[owned]
///     workers: Vec<std::thread::JoinHandle<()>>,
///     disposed: DisposeFlag,
/// }
///
/// let mut pool = Pool::default();
/// assert!(!pool.is_disposed());
/// pool.dispose()?;
/// assert!(pool.is_disposed());
/// # Ok::<(), DisposeError>(())
/// ```
pub struct DisposeFlag {
    /// [`LIVE`], [`IN_PRE`], or else disposed. In the last case the top bit says that `post` has
    /// had its turn, and the others hold a one followed by the verdict of each `when` so far.
    state: u8,
    token: Token,
}

const LIVE: u8 = 0;
const IN_PRE: u8 = POST_RAN;
const DISPOSED: u8 = 1;
const POST_RAN: u8 = 0x80;

/// How many verdicts fit in the byte.
const VERDICTS: u32 = 6;

impl DisposeFlag {
    /// The flag of a live owner.
    #[inline]
    #[must_use]
    #[cfg_attr(feature = "track", track_caller)]
    pub fn new() -> Self {
        Self { state: LIVE, token: Token::new::<Self>() }
    }

    /// As [`new`](Self::new), for a `const fn` or a `static`. The feature `track` does not list it.
    #[inline]
    #[must_use]
    pub const fn const_new() -> Self {
        Self { state: LIVE, token: Token::unlisted() }
    }

    #[inline]
    pub(crate) fn is_in_pre(&self) -> bool {
        self.state == IN_PRE
    }

    /// Starts the `pre` hook, if it is still due.
    #[inline]
    pub(crate) fn enter_pre(&mut self) -> bool {
        let ready = self.state == LIVE;
        if ready {
            self.state = IN_PRE;
        }
        ready
    }

    /// Marks an owner that has nothing else to remember.
    #[inline]
    #[doc(hidden)]
    pub fn __set(&mut self) {
        self.state = DISPOSED;
        self.token.take();
    }

    /// Marks the owner, and keeps what an earlier pass has recorded.
    #[inline]
    #[doc(hidden)]
    pub fn __begin(&mut self) {
        if !self.is_disposed() {
            self.__set();
        }
    }

    /// Starts the `post` hook, if it is still due.
    #[inline]
    #[doc(hidden)]
    pub fn __enter_post(&mut self) -> bool {
        self.__begin();
        let ready = self.state & POST_RAN == 0;
        self.state |= POST_RAN;
        ready
    }

    /// What the `nth` condition came to, if it has been decided.
    #[inline]
    #[doc(hidden)]
    pub fn __verdict(&self, nth: u32) -> Option<bool> {
        let later = self.decided()?.checked_sub(nth + 1)?;
        Some(self.state >> later & 1 == 1)
    }

    #[inline]
    #[doc(hidden)]
    pub fn __decide(&mut self, nth: u32, verdict: bool) -> bool {
        if nth < VERDICTS && self.decided() == Some(nth) {
            self.state = self.state & POST_RAN | self.state << 1 | u8::from(verdict);
        }
        verdict
    }

    #[inline]
    fn decided(&self) -> Option<u32> {
        (self.state & !POST_RAN).checked_ilog2()
    }
}

impl Default for DisposeFlag {
    #[inline]
    #[cfg_attr(feature = "track", track_caller)]
    fn default() -> Self {
        Self::new()
    }
}

/// The clone of a live owner is a new owner, whose hooks run for it too, even if it is made during
/// `pre`. The clone of a disposed one is disposed, and repeats no hook or `when`.
impl Clone for DisposeFlag {
    #[inline]
    #[cfg_attr(feature = "track", track_caller)]
    fn clone(&self) -> Self {
        // A copy of `IN_PRE` would wait for a hook that is not its own, and never be disposed.
        if self.is_disposed() {
            Self { state: self.state, token: Token::unlisted() }
        } else {
            Self::new()
        }
    }
}

/// Two flags are equal if both are live, or both are disposed.
impl PartialEq for DisposeFlag {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.is_disposed() == other.is_disposed()
    }
}

impl Eq for DisposeFlag {}

/// Adds nothing, so a struct hashes as it would without the flag, which its `Borrow` may rely on.
impl Hash for DisposeFlag {
    #[inline]
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl Guarded for DisposeFlag {
    #[inline]
    fn is_disposed(&self) -> bool {
        self.state & !POST_RAN != 0
    }
}

impl fmt::Debug for DisposeFlag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let state = if self.is_disposed() { "disposed" } else { "live" };
        write!(f, "DisposeFlag({state})")
    }
}
