//! Finds values that are never dropped.
//!
//! Needs the feature `track`.
//!
//! Every slot, flag, handle and stack is listed from its creation until it is disposed or dropped.
//! Anything that is still listed at the end of a program has leaked. Values from `const_new` are
//! not listed. The list holds no addresses and keeps no value alive.
//!
//! # Examples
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
