//! What the system offers and std does not. All that differs between platforms belongs here.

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
