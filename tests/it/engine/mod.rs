//! The rules that hold in every container: when work is committed or rolled back, what a
//! cancellation leaves, and how a timeout is shared out. The `model` test checks them on generated
//! cases too.

mod by_outcome;
mod cancellation;
pub mod commits;
mod commits_async;
mod fault_injection;
mod outcomes;
mod rollback_errors;
#[cfg(target_os = "linux")]
mod timeouts_sharing;
mod timeouts_sync;
#[cfg(target_os = "linux")]
mod transactions;
