//! An `#[owned]` field that is an `Arc` of a lock, whose contents are disposed in place.
//!
//! These are methods on the wrappers of a marked field rather than impls of the public traits. Such
//! an `Arc` therefore stays an ordinary value if it is unmarked or is an item in a holder.
//!
//! Once an owner's flag says that a disposal has finished, a later one does not wait for the lock.
//! If it finds the lock held, the flag also says whether the contents may still be live.

use alloc::sync::Arc;
use core::ops::DerefMut;
use std::io;
use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};

use super::checks::status::{IsLock, Status, Unguarded};
use super::owned_field::Owned;
use super::probe::Probe;
use crate::engine::context::{Outcome, ReleaseContext};
use crate::engine::deadline::{self, Deadline};
use crate::engine::flag::Attempt;
use crate::engine::run::Run;
use crate::engine::traits::{Disposable, Guarded};
use crate::failure::failures::Failures;
use crate::failure::path::Name;
use crate::resources::shared::check_poison;
use crate::sys::backoff::poll_within;

fn timed_out(deadline: Deadline) -> Failures {
    Failures::error(deadline.timed_out("the wait for the lock", "the value was not disposed"))
}

/// Returns `None` if the lock is held.
fn acquired<G>(result: TryLockResult<G>) -> Option<LockResult<G>> {
    match result {
        Ok(guard) => Some(Ok(guard)),
        Err(TryLockError::Poisoned(poisoned)) => Some(Err(poisoned)),
        Err(TryLockError::WouldBlock) => None,
    }
}

/// Waits for a std lock until the deadline of the current step.
fn wait<G>(lock: impl FnOnce() -> G, try_lock: impl Fn() -> Option<G>) -> Result<G, Deadline> {
    match deadline::current() {
        None => Ok(lock()),
        Some(deadline) => poll_within(deadline.remaining(), try_lock).ok_or(deadline),
    }
}

fn is_repeat(attempt: Attempt) -> bool {
    matches!(attempt, Attempt::Repeat | Attempt::AfterSkippedLock)
}

/// What a repeated disposal makes of a held lock. If the contents may be live, a caller who asks for
/// success must not get `Ok`. Any other caller has been told already.
fn still_held(attempt: Attempt, context: ReleaseContext) -> Failures {
    if attempt == Attempt::Repeat || context.outcome == Outcome::CallerFailed {
        return Failures::NONE;
    }
    let message =
        "the lock is held, as one was at an earlier disposal: the value may not be disposed";
    Failures::error(io::Error::new(io::ErrorKind::TimedOut, message))
}

fn dispose_locked<G: DerefMut<Target: Disposable>>(
    run: &mut Run,
    name: Name,
    lock: impl FnOnce() -> LockResult<G>,
    try_lock: impl Fn() -> Option<LockResult<G>>,
) {
    let (attempt, mut is_held) = (run.attempt, false);
    run.field_step(name, |mut context| {
        let locked = match is_repeat(attempt) {
            true => try_lock().ok_or_else(|| still_held(attempt, context)),
            false => wait(lock, try_lock).map_err(timed_out),
        };
        is_held = locked.is_err();
        match locked {
            Ok(guard) => check_poison(guard, &mut context).__dispose(context),
            Err(failures) => failures,
        }
    });
    run.has_skipped_lock |= is_held && attempt != Attempt::Repeat;
}

/// Lets an owner without a flag ask the locked value whether it is disposed. `$guard` is `None` if
/// the lock is held, and the value is then known to be neither disposed nor live.
macro_rules! status {
    ($type:ty, |$lock:ident, $may_wait:pat_param| $guard:expr) => {
        impl<T: Guarded + ?Sized> Status<'_, Arc<$type>> {
            fn look(self, $may_wait: bool) -> Option<bool> {
                let $lock = self.0;
                $guard.map(|guard| guard.is_disposed())
            }

            pub fn is_disposed(self) -> bool {
                self.look(false) == Some(true)
            }

            pub fn is_known_live(self, may_wait: bool) -> bool {
                self.look(may_wait) == Some(false)
            }
        }

        impl<T: ?Sized> Probe<Arc<$type>, IsLock> {
            pub fn is_disposed(&self) -> Unguarded {
                Unguarded
            }
        }
    };
}

macro_rules! std_lock {
    ($lock:ty, $acquire:ident, $try_acquire:ident) => {
        impl<T: Disposable + ?Sized> Owned<'_, Arc<$lock>> {
            pub fn dispose_in(self, run: &mut Run, name: Name) {
                let lock = &**self.0;
                dispose_locked(run, name, || lock.$acquire(), || acquired(lock.$try_acquire()));
            }
        }

        status!($lock, |lock, may_wait| {
            let try_lock = || acquired(lock.$try_acquire());
            let locked =
                if may_wait { wait(|| lock.$acquire(), try_lock).ok() } else { try_lock() };
            locked.map(|guard| guard.unwrap_or_else(PoisonError::into_inner))
        });
    };
}
std_lock!(std::sync::Mutex<T>, lock, try_lock);
std_lock!(std::sync::RwLock<T>, write, try_write);

#[cfg(feature = "tokio")]
const _: () = {
    use super::owned_field::{LockedField, LockedLocalField, OwnedAsync};
    use crate::engine::async_owner::{AsyncOwner, LocalMode, SendMode, dispose_as_step};
    use crate::engine::async_run::AsyncRun;
    use crate::engine::async_traits::mark_abandoned;
    use crate::engine::deadline_timer::race;

    fn abandon_locked<M, G: DerefMut<Target: AsyncOwner<M>>>(
        run: &mut Run,
        name: Name,
        try_lock: impl FnOnce() -> Option<G>,
    ) {
        let (attempt, guard) = (run.attempt, try_lock());
        run.has_skipped_lock |= guard.is_none() && attempt != Attempt::Repeat;
        run.field_step(name, |context| match (guard, attempt) {
            (Some(mut guard), _) => guard.abandon_steps(context),
            (None, Attempt::Unknown) => Failures::lock_held(),
            (None, Attempt::First) => mark_abandoned(|| ()),
            (None, Attempt::Repeat | Attempt::AfterSkippedLock) => Failures::NONE,
        });
    }

    macro_rules! tokio_lock {
        ($lock:ty, $acquire:ident, $try_acquire:ident) => {
            impl<T: ?Sized> OwnedAsync<'_, Arc<$lock>> {
                pub async fn await_in<M>(self, run: &mut AsyncRun, name: Name)
                where
                    T: AsyncOwner<M>,
                {
                    let (lock, attempt) = (&**self.0.0, run.attempt);
                    let mut step = run.at_field(name).nested();
                    let locked = match lock.$try_acquire() {
                        Ok(guard) => Ok(guard),
                        Err(_) if is_repeat(attempt) => Err(still_held(attempt, step.context)),
                        Err(_) => race(step.deadline, lock.$acquire()).await.map_err(timed_out),
                    };
                    match locked {
                        Ok(mut guard) => return dispose_as_step(&mut *guard, &mut step).await,
                        Err(failures) => step.record(None, failures),
                    }
                    drop(step);
                    run.has_skipped_lock |= attempt != Attempt::Repeat;
                }

                pub fn await_locally_in<M>(
                    self,
                    run: &mut AsyncRun,
                    name: Name,
                ) -> impl Future<Output = ()>
                where
                    T: AsyncOwner<M>,
                {
                    self.await_in(run, name)
                }
            }

            impl<T: AsyncOwner<SendMode> + ?Sized> Probe<Arc<$lock>, LockedField> {
                pub fn abandon_in(&self, lock: &mut Arc<$lock>, run: &mut Run, name: Name) {
                    abandon_locked::<SendMode, _>(run, name, || lock.$try_acquire().ok());
                }
            }

            impl<T: AsyncOwner<LocalMode> + ?Sized> Probe<Arc<$lock>, LockedLocalField> {
                pub fn abandon_in(&self, lock: &mut Arc<$lock>, run: &mut Run, name: Name) {
                    abandon_locked::<LocalMode, _>(run, name, || lock.$try_acquire().ok());
                }
            }

            status!($lock, |lock, _| lock.$try_acquire().ok());
        };
    }
    tokio_lock!(tokio::sync::Mutex<T>, lock, try_lock);
    tokio_lock!(tokio::sync::RwLock<T>, write, try_write);
};
