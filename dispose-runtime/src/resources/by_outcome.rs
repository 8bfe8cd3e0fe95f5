//! A release function that commits or rolls back.

use crate::engine::context::{ReleaseContext, after_commit};
use crate::engine::release_fn::ReleaseFn;
use crate::engine::run::Run;
use crate::engine::traits::{Release, release_via_engine};
use crate::failure::failures::Failures;
use crate::failure::rollback::RollbackKind;

/// Makes one release function from two: `on_success` commits, and `on_error` rolls back.
///
/// This brings the keys of those names to whatever takes a single synchronous release function:
/// [`Using::with`](crate::Using::with), [`SafeHandle::with`](crate::SafeHandle::with),
/// [`BoxWriter::with`](crate::BoxWriter::with), `AtExit::with` and a stack's `push_with`.
///
/// `on_success` runs only if the work has succeeded and no earlier release has failed. After a drop,
/// an error or a panic, `on_error` runs instead. What either returns is released too. A caller that
/// asks for a commit and gets a rollback gets an error, so `Ok` means committed.
///
/// The compiler cannot infer the argument of a closure here, so write its type.
///
/// # Examples
///
/// ```
/// use dispose_core::{Using, release};
/// use tempfile::{NamedTempFile, TempPath};
///
/// # let directory = tempfile::tempdir()?;
/// # let target = &directory.path().join("notes");
/// let publish = |draft: TempPath| draft.persist(target).map_err(|failed| failed.error);
/// let begin = || -> std::io::Result<_> {
///     let draft = NamedTempFile::new_in(target.with_file_name(""))?.into_temp_path();
///     Ok(Using::with(draft, release::by_outcome(publish, TempPath::close)))
/// };
///
/// drop(begin()?); // As after `?` or a panic: the draft is deleted.
/// assert!(!target.exists());
/// Using::close(begin()?)?;
/// assert!(target.exists());
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn by_outcome<T, S, E, A: Release, B: Release>(
    on_success: S,
    on_error: E,
) -> impl FnOnce(T) -> Undecided<T, S, E>
where
    S: FnOnce(T) -> A,
    E: FnOnce(T) -> B,
{
    |value| Undecided { value, on_success, on_error }
}

/// The output of [`by_outcome`]'s function. A release function is not told the outcome, but the
/// release of its output is, so that is where the choice is made.
#[derive(Debug)]
#[must_use = "neither function runs until this is released"]
pub struct Undecided<T, S, E> {
    value: T,
    on_success: S,
    on_error: E,
}

impl<T, S: ReleaseFn<T>, E: ReleaseFn<T>> Release for Undecided<T, S, E> {
    release_via_engine!();

    fn __release(self, context: ReleaseContext) -> Failures {
        let Self { value, on_success, on_error } = self;
        let mut run = Run::new(context);
        if run.should_commit() {
            run.step_no_catch(None, |context| {
                after_commit(Failures::catch(|| on_success.release_value(value, context)))
            });
            run.discard(None, on_error);
        } else {
            run.record(None, context.rollback(RollbackKind::SkippedOnSuccess));
            run.step(None, |context| on_error.release_value(value, context));
            run.discard(None, on_success);
        }
        run.take()
    }
}
