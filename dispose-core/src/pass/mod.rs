//! Disposal that waits. Nothing here depends on an executor.
//!
//! An async owner has one body, `__dispose_async`. `dispose_async` awaits it. `Drop` runs the same
//! body in abandoning mode, where nothing waits, so that one poll takes it to its end.

pub(crate) mod holder;
pub(crate) mod intercept;
pub(crate) mod local;
pub(crate) mod owner;
pub(crate) mod resume;
pub(crate) mod run;
pub(crate) mod traits;
