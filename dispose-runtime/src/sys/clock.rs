//! The time, where there is one.

use core::time::Duration;
use std::sync::OnceLock;
use std::time::Instant;

/// Bare WebAssembly has no clock, and `Instant::now` panics there.
pub(crate) const EXISTS: bool = !cfg!(all(target_family = "wasm", target_os = "unknown"));

/// The time since the first call. With no clock it stands still: there is no thread or child to
/// wait for either.
pub(crate) fn elapsed() -> Duration {
    static EPOCH: OnceLock<Instant> = OnceLock::new();
    if EXISTS { EPOCH.get_or_init(Instant::now).elapsed() } else { Duration::ZERO }
}
