//! The flag that records how far an owner's disposal has got.
//!
//! ```text
//! Live ──▶ InPre or Disarmed, or neither ──▶ Unfinished ──▶ Finished
//!                                                ▲─────────────┘ disposed again
//! ```
//!
//! A disposal borrows its owner mutably. So one that *finds* the flag `Unfinished` knows that an
//! earlier one was cancelled, and no separate state is needed for that.

use core::fmt;
use core::hash::{Hash, Hasher};

use super::traits::Guarded;
use crate::track::token::Token;

/// An owner's record of whether it has been disposed.
///
/// It takes one byte, unless the feature `track` is on.
///
/// A derive cannot add a field, so declare one of this type; the derive finds it by the type's name.
/// It may be left out when every owned field is [`Guarded`] and there is no hook and no `when`. An
/// async owner that commits work should have one, because the flag also records a cancellation.
///
/// # Examples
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
    /// A packed [`State`].
    bits: u8,
    token: Token,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    Live,
    /// A `pre` hook is running. The owner can still be used, and a nested `dispose` does nothing.
    InPre,
    /// No hook is to run, but the fields have not been released yet.
    Disarmed,
    /// A disposal is in progress, or was cancelled.
    Unfinished {
        conditions: Conditions,
        post_started: bool,
        /// Whether a cancelled disposal has left work uncommitted, which the next one must return.
        rolled_back: bool,
    },
    Finished(Conditions),
    /// As `Finished`, but the contents of a lock that was held may still be live.
    SkippedLock,
}

/// What an owner's flag says about earlier disposals. It decides what is done about a held lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Attempt {
    /// The owner has no flag.
    Unknown,
    /// No disposal has finished.
    First,
    Repeat,
    AfterSkippedLock,
}

/// The values of an owner's `when` conditions, which are evaluated only once. They are packed as a
/// one bit followed by a bit for each condition so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Conditions(u8);

// `p` is `post_started`, `r` is `rolled_back`, and the `c`s are packed `Conditions`.
//
//     00000000  Live
//     01000000  InPre
//     10000000  Disarmed
//     00100000  SkippedLock
//     0prccccc  Unfinished, with room for four conditions
//     1ccccccc  Finished, with room for six
const LIVE: u8 = 0;
const IN_PRE: u8 = POST_STARTED;
const DISARMED: u8 = FINISHED;
const SKIPPED_LOCK: u8 = ROLLED_BACK;
const ROLLED_BACK: u8 = 0b0010_0000;
const POST_STARTED: u8 = 0b0100_0000;
const FINISHED: u8 = 0b1000_0000;

impl State {
    #[inline(always)]
    fn pack(self) -> u8 {
        match self {
            Self::Live => LIVE,
            Self::InPre => IN_PRE,
            Self::Disarmed => DISARMED,
            Self::SkippedLock => SKIPPED_LOCK,
            Self::Unfinished { conditions, post_started, rolled_back } => {
                let post_started = if post_started { POST_STARTED } else { 0 };
                let rolled_back = if rolled_back { ROLLED_BACK } else { 0 };
                post_started | rolled_back | conditions.first(4).0
            }
            Self::Finished(conditions) => FINISHED | conditions.0,
        }
    }

    #[inline(always)]
    fn unpack(bits: u8) -> Self {
        match bits {
            LIVE => Self::Live,
            IN_PRE => Self::InPre,
            DISARMED => Self::Disarmed,
            SKIPPED_LOCK => Self::SkippedLock,
            _ if bits & FINISHED != 0 => Self::Finished(Conditions(bits & !FINISHED)),
            _ => Self::Unfinished {
                conditions: Conditions(bits & !(POST_STARTED | ROLLED_BACK)),
                post_started: bits & POST_STARTED != 0,
                rolled_back: bits & ROLLED_BACK != 0,
            },
        }
    }
}

impl Conditions {
    const NONE: Self = Self(1);
    const CAPACITY: u32 = 6;

    #[inline(always)]
    fn len(self) -> u32 {
        self.0.checked_ilog2().unwrap_or(0)
    }

    #[inline(always)]
    fn first(self, count: u32) -> Self {
        Self(self.0 >> self.len().saturating_sub(count))
    }

    /// The value of the `nth` condition, if it is known.
    #[inline]
    pub fn get(self, nth: u32) -> Option<bool> {
        self.len().checked_sub(nth + 1).map(|later| self.0 >> later & 1 == 1)
    }
}

impl DisposeFlag {
    /// Creates the flag of a live owner.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    ///
    /// assert!(!DisposeFlag::new().is_disposed());
    /// ```
    #[inline]
    #[must_use]
    #[cfg_attr(feature = "track", track_caller)]
    pub fn new() -> Self {
        Self::listed_as::<Self>()
    }

    /// Like [`new`](Self::new), but usable in a `const fn` or a `static`. The feature `track` does
    /// not list such a flag.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    /// use std::{fs::File, sync::Mutex};
    ///
    /// #[derive(Disposable)]
    /// struct Logs(#[owned] Vec<File>, DisposeFlag);
    ///
    /// static LOGS: Mutex<Logs> = Mutex::new(Logs(Vec::new(), DisposeFlag::const_new()));
    /// assert!(!LOGS.lock().unwrap().is_disposed());
    /// ```
    #[inline]
    #[must_use]
    pub const fn const_new() -> Self {
        Self { bits: LIVE, token: Token::unlisted() }
    }

    /// Marks the owner as disposed without running its hooks.
    ///
    /// This is for a method that consumes the owner and has done the hooks' work itself. `Drop`
    /// still releases whatever the fields hold, and evaluates their `when` conditions as usual.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    /// use std::io::{self, Write};
    ///
    /// #[derive(Disposable)]
    /// #[dispose(pre = Self::write_trailer)]
    /// struct Encoder {
    ///     #[owned]
    ///     out: Slot<Vec<u8>>,
    ///     disposed: DisposeFlag,
    /// }
    ///
    /// impl Encoder {
    ///     fn write_trailer(&mut self) -> io::Result<()> {
    ///         self.out.write_all(b"END")
    ///     }
    ///
    ///     fn finish(mut self) -> io::Result<Vec<u8>> {
    ///         self.disposed.disarm();
    ///         self.write_trailer()?;
    ///         Ok(Slot::take(&mut self.out).unwrap_or_default())
    ///     }
    /// }
    ///
    /// let encoder = Encoder { out: Slot::new(Vec::new()), disposed: DisposeFlag::new() };
    /// assert_eq!(encoder.finish()?, b"END");
    /// # Ok::<(), io::Error>(())
    /// ```
    #[inline]
    pub fn disarm(&mut self) {
        self.token.take();
        if self.is_disposed() {
            self.enter_post();
        } else {
            self.set(State::Disarmed);
        }
    }

    /// A flag that the feature `track` lists as a `T`.
    #[inline]
    #[cfg_attr(feature = "track", track_caller)]
    pub(crate) fn listed_as<T>() -> Self {
        Self { bits: LIVE, token: Token::new::<T>() }
    }

    #[inline(always)]
    pub(crate) fn state(&self) -> State {
        State::unpack(self.bits)
    }

    #[inline(always)]
    pub(crate) fn is_finished(&self) -> bool {
        self.bits > FINISHED
    }

    #[inline(always)]
    pub(crate) fn attempt(&self) -> Attempt {
        match self.bits {
            LIVE => Attempt::First,
            SKIPPED_LOCK => Attempt::AfterSkippedLock,
            _ if self.is_finished() => Attempt::Repeat,
            _ => Attempt::First,
        }
    }

    /// There is no room for both this and `when` conditions, which must not be evaluated again.
    pub(crate) fn record_skipped_lock(&mut self) {
        if self.state() == State::Finished(Conditions::NONE) {
            self.set(State::SkippedLock);
        }
    }

    #[inline(always)]
    fn set(&mut self, state: State) {
        self.bits = state.pack();
    }

    /// Starts the `pre` hooks. Returns whether they are still to run.
    #[inline]
    pub(crate) fn enter_pre(&mut self) -> bool {
        let is_live = self.bits == LIVE;
        if is_live {
            self.set(State::InPre);
        }
        is_live
    }

    /// Starts releasing the fields. Returns the conditions that an earlier disposal has evaluated.
    #[inline(always)]
    pub(crate) fn start(&mut self) -> Conditions {
        self.token.take();
        if self.bits != LIVE {
            return self.restart();
        }
        let conditions = Conditions::NONE;
        self.set(State::Unfinished { conditions, post_started: false, rolled_back: false });
        conditions
    }

    #[inline(never)]
    fn restart(&mut self) -> Conditions {
        let (conditions, post_started) = match self.state() {
            State::Unfinished { conditions, .. } => return conditions,
            State::Live | State::InPre => (Conditions::NONE, false),
            State::Disarmed | State::SkippedLock => (Conditions::NONE, true),
            State::Finished(conditions) => (conditions, true),
        };
        self.set(State::Unfinished { conditions, post_started, rolled_back: false });
        conditions
    }

    /// Records the `value` of the `nth` condition, both here and in `conditions`.
    #[inline]
    pub(crate) fn record_condition(&mut self, conditions: &mut Conditions, nth: u32, value: bool) {
        if nth != conditions.len() || nth == Conditions::CAPACITY {
            return;
        }
        *conditions = Conditions(conditions.0 << 1 | u8::from(value));
        if let State::Unfinished { post_started, rolled_back, .. } = self.state() {
            self.set(State::Unfinished { conditions: *conditions, post_started, rolled_back });
        }
    }

    /// Starts the `post` hooks. Returns whether they are still to run.
    #[inline]
    pub(crate) fn enter_post(&mut self) -> bool {
        let State::Unfinished { conditions, post_started, rolled_back } = self.state() else {
            return false;
        };
        self.set(State::Unfinished { conditions, post_started: true, rolled_back });
        !post_started
    }

    /// Records that a disposal was cancelled, and has left work uncommitted.
    pub(crate) fn record_rollback(&mut self) {
        if let State::Unfinished { conditions, post_started, .. } = self.state() {
            self.set(State::Unfinished { conditions, post_started, rolled_back: true });
        }
    }

    #[inline(always)]
    pub(crate) fn finish(&mut self, conditions: Conditions) {
        self.set(State::Finished(conditions));
    }

    /// Goes straight to `Finished`, for an owner that has no condition and cannot be cancelled.
    #[inline]
    pub(crate) fn finish_at_once(&mut self) {
        self.finish(Conditions::NONE);
        self.token.take();
    }
}

impl Default for DisposeFlag {
    #[inline]
    #[cfg_attr(feature = "track", track_caller)]
    fn default() -> Self {
        Self::new()
    }
}

/// The clone of a live owner is a new owner with its own hooks to run, even if it is made during
/// `pre`. The clone of a disposed owner is disposed, and repeats no hook and no `when`.
impl Clone for DisposeFlag {
    #[inline]
    #[cfg_attr(feature = "track", track_caller)]
    fn clone(&self) -> Self {
        // A copy of `InPre` would wait for a hook that is not its own, and never be disposed.
        if self.is_disposed() {
            Self { bits: self.bits, token: Token::unlisted() }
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

/// Hashes nothing, so that a struct hashes as it would without the flag. Its `Borrow` may rely on that.
impl Hash for DisposeFlag {
    #[inline]
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl Guarded for DisposeFlag {
    #[inline]
    fn is_disposed(&self) -> bool {
        self.bits & !IN_PRE != LIVE
    }
}

impl fmt::Debug for DisposeFlag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let state = if self.is_disposed() { "disposed" } else { "live" };
        write!(f, "DisposeFlag({state})")
    }
}
