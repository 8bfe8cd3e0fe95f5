//! The release engine: the public traits, and the loop through which everything is released.
//!
//! # Fields become steps
//!
//! A disposal is a [`Run`](run::Run), and each field, item or hook is one *step* of it. For
//!
//! ```text
//! struct Save {
//!     #[owned(on_success = TempPath::keep)] draft: Slot<TempPath>,
//!     #[owned] out: Slot<BufWriter<File>>,
//! }
//! ```
//!
//! the derive writes, in effect:
//!
//! ```text
//! fn __dispose(&mut self, context: ReleaseContext) -> Failures {
//!     run(context, |run| {
//!         run.step("out", |context| self.out.__dispose(context));
//!         if let Some(draft) = self.draft.take() {
//!             if run.should_commit() {
//!                 run.commit(draft, TempPath::keep)
//!             } else {
//!                 run.record_rollback();
//!                 run.item(draft, drop)
//!             }
//!         }
//!     })
//! }
//! ```
//!
//! A step catches its panic and only records its failure, so it can never skip a later step.
//!
//! # What travels where
//!
//! - **The outcome travels down,** in a [`ReleaseContext`](context::ReleaseContext). A failed step
//!   worsens it for the steps that follow: if `out` cannot be flushed, `draft` is rolled back.
//! - **The deadline travels down** in a thread-local that is set for one step or one poll, so that
//!   it also reaches release functions, which get no context. During a poll, it has the outcome too.
//! - **Failures travel up,** as [`Failures`](crate::failure::failures::Failures), and each level adds
//!   its part of the path. Only the outermost caller returns, resumes or reports them. Rollbacks
//!   travel with them, so that this caller can turn one that nothing explains into an error.
//!
//! # Async owners
//!
//! An async owner has two bodies. `__dispose_async` awaits its steps in an
//! [`AsyncRun`](async_run::AsyncRun). Its future can be dropped at any `await`, so failures are not
//! returned: each level has its own run, whose destructor hands them to the level above.
//! `__abandon` is what `Drop` calls. It is an ordinary synchronous run, so it cannot be pending.
//! Nothing here depends on an executor.

pub(crate) mod async_owner;
pub(crate) mod async_release_fn;
pub(crate) mod async_run;
pub(crate) mod async_traits;
pub(crate) mod context;
#[cfg_attr(not(feature = "std"), path = "no_deadline.rs")]
pub(crate) mod deadline;
pub(crate) mod deadline_timer;
pub(crate) mod flag;
#[cfg(feature = "tokio")]
pub(crate) mod handover;
pub(crate) mod on_drop;
pub(crate) mod progress;
pub(crate) mod release_fn;
pub(crate) mod run;
pub(crate) mod step;
pub(crate) mod traits;
