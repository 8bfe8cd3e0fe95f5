//! Cleanup that can fail, wait and be called early.

#![no_std]
#![deny(unsafe_code)]
#![warn(missing_docs)]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

// Traits, errors, the reporter and the release loop.
mod disposed;
mod error;
mod outcome;
mod path;
#[cfg(feature = "track")]
mod registry;
mod report;
mod reporter;
mod run;
mod token;
mod traits;
mod unwind;

// Holders and standard resources.
mod flag;
mod holder;
#[cfg(feature = "std")]
pub mod release;
mod resources;
mod slot;
#[cfg(feature = "std")]
mod slot_io;

// Scopes, stacks, handles, async and the testing kit.
mod asynchronous;
mod ending;
#[cfg(feature = "std")]
mod handle;
mod scope;
mod stack;
#[cfg(feature = "testing")]
pub mod testing;
#[cfg(feature = "tokio")]
mod tokio;
#[cfg(feature = "track")]
pub mod track;

// What generated code calls.
mod private;

#[doc(hidden)]
pub mod __private {
    pub use crate::private::*;
}

#[cfg(feature = "derive")]
pub use dispose_core_derive::{AsyncDisposable, Disposable, guarded, scoped};

pub use crate::asynchronous::local::using_async;
pub use crate::asynchronous::traits::{AsyncDisposable, AsyncRelease};
pub use crate::disposed::ObjectDisposed;
pub use crate::ending::ByRelease;
pub use crate::error::{DisposeError, Failure};
pub use crate::flag::DisposeFlag;
#[cfg(feature = "std")]
pub use crate::handle::{CloseTimeout, Lease, OwnedLease, SafeHandle};
pub use crate::path::FailurePath;
pub use crate::report::{Report, ReportKind};
pub use crate::reporter::set_reporter;
pub use crate::scope::using::{Using, using};
pub use crate::slot::Slot;
pub use crate::stack::{AsyncDisposeStack, DisposeStack, LocalDisposeStack, StackKey};
#[cfg(feature = "testing")]
#[doc(no_inline)]
pub use crate::testing::{Fake, FakeEvent, FakeLog};
#[cfg(feature = "tokio")]
pub use crate::tokio::spawn::SpawnOnDrop;
#[cfg(feature = "track")]
#[doc(no_inline)]
pub use crate::track::{LiveGroup, LiveList};
pub use crate::traits::{Disposable, Guarded, Release};

/// The traits, macros and types that most owners need: `use dispose_core::prelude::*;`
pub mod prelude {
    #[doc(no_inline)]
    pub use crate::{
        AsyncDisposable, AsyncRelease, Disposable, DisposeError, DisposeFlag, Guarded, Release,
        Slot,
    };
    #[cfg(feature = "derive")]
    #[doc(no_inline)]
    pub use crate::{guarded, scoped};
}
