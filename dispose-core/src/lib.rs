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

mod private;

#[doc(hidden)]
pub mod __private {
    pub use crate::private::*;
}

#[cfg(feature = "derive")]
pub use dispose_core_derive::{Disposable, guarded};

pub use crate::disposed::ObjectDisposed;
pub use crate::error::{DisposeError, Failure};
pub use crate::flag::DisposeFlag;
pub use crate::path::FailurePath;
pub use crate::report::{Report, ReportKind};
pub use crate::reporter::set_reporter;
pub use crate::slot::Slot;
pub use crate::traits::{Disposable, Guarded, Release};

/// The traits, macros and types that most owners need: `use dispose_core::prelude::*;`
pub mod prelude {
    #[cfg(feature = "derive")]
    #[doc(no_inline)]
    pub use crate::guarded;
    #[doc(no_inline)]
    pub use crate::{Disposable, DisposeError, DisposeFlag, Guarded, Release, Slot};
}
