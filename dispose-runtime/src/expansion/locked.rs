//! An `#[owned]` field that is an `Arc` of a lock, whose contents are disposed in place.
//!
//! These are methods on the wrappers of a marked field rather than impls of the public traits. Such
//! an `Arc` therefore stays an ordinary value if it is unmarked or is an item in a holder.
//!
//! Once an owner's flag says that a disposal has finished, a later one does not wait for the lock.

use alloc::sync::Arc;
use core::ops::DerefMut;
use std::sync::{LockResult, TryLockError, TryLockResult};

use super::checks::status::{IsLock, Status, Unguarded};
use super::owned_field::Owned;
use super::probe::Probe;
use crate::engine::deadline::{self, Deadline};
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

fn dispose_locked<G: DerefMut<Target: Disposable>>(
    run: &mut Run,
    name: Name,
    lock: impl FnOnce() -> LockResult<G>,
    try_lock: impl Fn() -> Option<LockResult<G>>,
) {
    let is_repeat = run.is_repeat;
    run.field_step(name, |mut context| {
        let locked = match deadline::current() {
            _ if is_repeat => try_lock().ok_or(Failures::NONE),
            None => Ok(lock()),
            Some(it) => poll_within(it.remaining(), try_lock).ok_or_else(|| timed_out(it)),
        };
        locked.map_or_else(
            |failures| failures,
            |it| check_poison(it, &mut context).__dispose(context),
        )
    });
}

/// Lets an owner without a flag ask the locked value whether it is disposed. A value that is locked
/// right now counts as live.
macro_rules! status {
    ($lock:ty, |$this:ident| $try_lock:expr) => {
        impl<T: Guarded + ?Sized> Status<'_, Arc<$lock>> {
            pub fn is_disposed(self) -> bool {
                let $this = self.0;
                $try_lock.is_some_and(|guard| guard.is_disposed())
            }
        }

        impl<T: ?Sized> Probe<Arc<$lock>, IsLock> {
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

        status!($lock, |lock| acquired(lock.$try_acquire())
            .map(|it| it.unwrap_or_else(std::sync::PoisonError::into_inner)));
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
        let is_repeat = run.is_repeat;
        run.field_step(name, |context| match try_lock() {
            Some(mut guard) => guard.abandon_steps(context),
            None if is_repeat => Failures::NONE,
            None => mark_abandoned(|| ()),
        });
    }

    macro_rules! tokio_lock {
        ($lock:ty, $acquire:ident, $try_acquire:ident) => {
            impl<T: ?Sized> OwnedAsync<'_, Arc<$lock>> {
                pub async fn await_in<M>(self, run: &mut AsyncRun, name: Name)
                where
                    T: AsyncOwner<M>,
                {
                    let (lock, is_repeat) = (&**self.0.0, run.is_repeat);
                    let mut run = run.at_field(name).nested();
                    let mut guard = match lock.$try_acquire() {
                        Ok(guard) => guard,
                        Err(_) if is_repeat => return,
                        Err(_) => match race(run.deadline, lock.$acquire()).await {
                            Ok(guard) => guard,
                            Err(deadline) => return run.record(None, timed_out(deadline)),
                        },
                    };
                    dispose_as_step(&mut *guard, &mut run).await;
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

            status!($lock, |lock| lock.$try_acquire().ok());
        };
    }
    tokio_lock!(tokio::sync::Mutex<T>, lock, try_lock);
    tokio_lock!(tokio::sync::RwLock<T>, write, try_write);
};
