//! A monotonic clock, on the targets that have one.

use core::time::Duration;
use std::sync::OnceLock;
use std::time::Instant;

/// Bare WebAssembly has no clock, and `Instant::now` panics there.
pub(crate) const EXISTS: bool = !cfg!(all(target_family = "wasm", target_os = "unknown"));

/// Returns the time since the first call. On a target without a clock it is always zero, which is
/// harmless because there are no threads or children to wait for either.
pub(crate) fn elapsed() -> Duration {
    static EPOCH: OnceLock<Instant> = OnceLock::new();
    if EXISTS { EPOCH.get_or_init(Instant::now).elapsed() } else { Duration::ZERO }
}
