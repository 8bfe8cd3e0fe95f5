//! Finding what is never dropped.
//!
//! Needs the feature `track`.
//!
//! Every slot, flag, handle and stack is listed from the moment it is
//! made until it is disposed or dropped. What is still listed at the end of a program has leaked.
//! What `const_new` makes is not listed.
//!
//! ```
//! # #[cfg(feature = "track")] {
//! use dispose_core::{Slot, track};
//!
//! std::mem::forget(Slot::new(7_u8));
//! let live = track::live();
//! assert!(live.to_string().contains("1 x Slot<u8>, made at "));
//! # }
//! ```

#[cfg(feature = "track")]
mod callers;
#[cfg(feature = "track")]
mod list;
#[cfg(feature = "track")]
pub(crate) mod registry;
pub(crate) mod token;

#[cfg(feature = "track")]
pub use self::list::{LiveGroup, LiveList, live};
