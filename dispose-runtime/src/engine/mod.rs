//! The traits, and the release loop that everything is released through: `run.rs` and
//! `async_run.rs`. Both hand `context.rs` down to each release. Nothing here depends on an executor.
//!
//! An async owner has one body, `__dispose_async`. `dispose_async` awaits it. `Drop` runs the same
//! body in abandoning mode, where nothing waits, so that one poll takes it to its end.

pub(crate) mod async_release_fn;
pub(crate) mod async_run;
pub(crate) mod async_traits;
pub(crate) mod context;
#[cfg_attr(not(feature = "std"), path = "no_deadline.rs")]
pub(crate) mod deadline;
pub(crate) mod deadline_timer;
pub(crate) mod on_drop;
pub(crate) mod prior_disposal;
pub(crate) mod release_fn;
pub(crate) mod run;
pub(crate) mod send_mode;
pub(crate) mod step;
pub(crate) mod traits;
