//! Local variables that are released where their scope ends: `#[scoped]`, `using` and `Using`.
//!
//! Each value lives in a guard, which is emptied exactly once. An explicit close knows the outcome
//! of the work, can await, and can return a failure. If control leaves without one, the guard's
//! `Drop` treats the work as failed and reports what goes wrong. So a guard never commits unless
//! it is closed, and a failure is always either returned or reported.

pub(crate) mod async_let;
pub(crate) mod bail;
pub(crate) mod exits;
pub(crate) mod function;
pub(crate) mod lent;
pub(crate) mod sync_let;
pub(crate) mod using;
pub(crate) mod watch;
