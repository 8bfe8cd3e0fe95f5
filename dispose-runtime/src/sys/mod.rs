//! Operating system facilities that std does not offer.
//!
//! This is the lowest layer: it knows nothing of owners, failures or deadlines. All code that
//! differs between platforms belongs here, and each module has the same safe interface on every
//! platform, so callers need neither `cfg` nor `unsafe`. On Unix, C functions and constants come
//! from `libc`. On Windows, the few that the default build needs are declared by hand, to avoid a
//! dependency.

pub(crate) mod backoff;
pub(crate) mod clock;
pub(crate) mod close;
pub(crate) mod errno;
#[cfg(feature = "exit")]
pub(crate) mod exit;
pub(crate) mod fsync;
pub(crate) mod join;
pub(crate) mod pipes;
pub(crate) mod process_group;
#[cfg(feature = "timer")]
pub(crate) mod timer;
pub(crate) mod tls_destructor;
