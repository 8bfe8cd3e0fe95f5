//! The runtime of `dispose-core`. Depend on that crate instead: it has all of this, and the macros.

#![cfg_attr(docsrs, feature(doc_cfg))]
#![no_std]
#![deny(unsafe_code)]
#![warn(missing_docs)]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

// Each module uses only those above it; `tests/it/layers.rs` reads this list. The blank lines keep
// rustfmt from sorting it.
#[cfg(feature = "std")]
mod sys;

mod failure;

#[cfg(feature = "track")]
pub mod track;
#[cfg(not(feature = "track"))]
mod track;

mod engine;

mod holders;

mod resources;

#[cfg(feature = "std")]
mod handle;
mod scope;
mod stack;

#[cfg(feature = "exit")]
pub mod exit;
#[cfg(feature = "testing")]
pub mod testing;
#[cfg(feature = "tokio")]
mod tokio;

mod expansion;
#[cfg(feature = "std")]
pub mod release;

#[doc(hidden)]
pub mod __private {
    pub use crate::expansion::*;
}

pub use crate::engine::async_traits::{AsyncDisposable, AsyncRelease};
pub use crate::engine::flag::DisposeFlag;
pub use crate::engine::release_fn::ByRelease;
pub use crate::engine::traits::{Disposable, Guarded, Release};
#[cfg(feature = "std")]
pub use crate::failure::close_timeout::CloseTimeout;
pub use crate::failure::error::{DisposeError, Failure};
pub use crate::failure::find::find_error;
pub use crate::failure::object_disposed::ObjectDisposed;
pub use crate::failure::path::FailurePath;
pub use crate::failure::report::set_reporter;
pub use crate::failure::report::{Report, ReportKind};
#[cfg(feature = "std")]
pub use crate::handle::{Lease, OwnedLease, SafeHandle};
pub use crate::holders::slot::Slot;
#[cfg(feature = "std")]
pub use crate::resources::box_writer::BoxWriter;
pub use crate::scope::using::using_async;
pub use crate::scope::using::{Using, using};
pub use crate::stack::{AsyncDisposeStack, DisposeStack, LocalDisposeStack, StackKey};
#[cfg(feature = "tokio")]
pub use crate::tokio::spawn::SpawnOnDrop;
