//! The values that have yet to be released, and which thread is releasing each.
//!
//! A value stays registered until its release has finished, so that the process does not exit in
//! the middle of one. No user code runs under the lock.

use alloc::boxed::Box;
use alloc::collections::{BTreeMap, BTreeSet};
use core::any::TypeId;
use core::mem;
use core::panic::Location;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::SeqCst;
use core::time::Duration;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{io, process};

use crate::engine::context::ReleaseContext;
use crate::engine::deadline::Deadline;
use crate::failure::failures::Failures;
use crate::sys::backoff::poll_within;
use crate::sys::exit::{current_thread_id, on_exit};

/// Increases in order of creation.
pub(super) type Id = u64;
type ReleaseFn = Box<dyn FnOnce(ReleaseContext) -> Failures + Send>;

/// A type, and the address of a place in the source. A program has a fixed number of these.
type Origin = (TypeId, usize);

pub(super) struct Registry {
    entries: BTreeMap<Id, RegisteredValue>,
    pub(super) next: Id,
    /// The origins for which the exit hook has been registered.
    hooked: BTreeSet<Origin>,
    pub(super) process: u32,
    /// The timeout that all releases share.
    pub(super) time: Duration,
    /// The deadline of the final cleanup, once that has started.
    pub(super) exit_deadline: Option<Deadline>,
    /// The thread that supervises the final cleanup.
    pub(super) cleanup_thread: usize,
    /// Whether the final cleanup has finished. After that, a new value is released as soon as it is
    /// created.
    pub(super) is_finished: bool,
    /// The first thread to call `exit`.
    pub(super) exiting_thread: Option<usize>,
}

struct RegisteredValue {
    type_name: &'static str,
    state: ReleaseState,
}

enum ReleaseState {
    Pending(ReleaseFn),
    ReleasingOn(usize),
}

/// The result of trying to claim a value in order to release it.
pub(super) enum Claim {
    /// The caller must release the value and then remove the entry.
    Acquired(ReleaseFn),
    /// Another thread is releasing it.
    InProgress,
    /// There is nothing to wait for: the release has finished or timed out, or is further up this
    /// thread's stack.
    Finished,
}

static REGISTRY: Mutex<Registry> = Mutex::new(Registry {
    entries: BTreeMap::new(),
    next: 0,
    hooked: BTreeSet::new(),
    process: 0,
    time: Duration::from_secs(5),
    exit_deadline: None,
    cleanup_thread: 0,
    is_finished: false,
    exiting_thread: None,
});

/// A copy of `Registry::process` that can be read without the lock, which may have been held at the
/// time of a fork.
static PROCESS: AtomicU32 = AtomicU32::new(0);

/// Returns `false` if the registry is unused, or is a copy inherited through `fork`.
pub(super) fn belongs_to_this_process() -> bool {
    PROCESS.load(SeqCst) == process::id()
}

/// Locks the registry. A forked child starts with an empty one.
pub(super) fn lock() -> MutexGuard<'static, Registry> {
    let process = process::id();
    let mut registry = REGISTRY.lock().unwrap_or_else(PoisonError::into_inner);
    if registry.process != process {
        mem::forget(mem::take(&mut registry.entries));
        (registry.process, registry.exit_deadline, registry.is_finished, registry.exiting_thread) =
            (process, None, false, None);
        PROCESS.store(process, SeqCst);
    }
    registry
}

/// Registers `hook` to run at exit, unless that was done before for the same `kind` and the same
/// caller. Returns whether it is registered.
///
/// Exit hooks run in reverse order, so registering again puts ours before those of the C libraries
/// that have been initialised in the meantime, which a new value may need. A hook cannot be
/// removed, so doing that for every value would leak memory without bound.
#[track_caller]
pub(super) fn register_hook(kind: TypeId, hook: extern "C" fn()) -> bool {
    let origin = (kind, core::ptr::from_ref(Location::caller()).addr());
    // On Windows, the C library holds the lock on its hooks while it runs them. So `on_exit` must
    // not be called during the cleanup, nor under our own lock, which the hook takes.
    let registry = lock();
    if registry.exit_deadline.is_some() || registry.hooked.contains(&origin) {
        return true;
    }
    drop(registry);
    let is_registered = on_exit(hook);
    lock().hooked.extend(is_registered.then_some(origin));
    is_registered
}

impl Registry {
    pub(super) fn add(&mut self, type_name: &'static str, close: ReleaseFn) -> Id {
        self.entries
            .insert(self.next, RegisteredValue { type_name, state: ReleaseState::Pending(close) });
        self.next += 1;
        self.next - 1
    }

    pub(super) fn claim(&mut self, id: Id) -> Claim {
        let Some(entry) = self.entries.get_mut(&id) else { return Claim::Finished };
        let thread = entry.thread().unwrap_or_else(current_thread_id);
        match mem::replace(&mut entry.state, ReleaseState::ReleasingOn(thread)) {
            ReleaseState::Pending(close) => Claim::Acquired(close),
            ReleaseState::ReleasingOn(_) if thread == current_thread_id() => Claim::Finished,
            ReleaseState::ReleasingOn(_) => Claim::InProgress,
        }
    }

    /// The entry must have been claimed.
    pub(super) fn remove(&mut self, id: Id) {
        self.entries.remove(&id);
    }

    /// Removes the entries that this thread is releasing. It has called `exit`, so it will never
    /// return to them.
    pub(super) fn forget_own_releases(&mut self) {
        self.entries.retain(|_, entry| entry.thread() != Some(current_thread_id()));
    }

    /// Returns the entries created before `id`, newest first, except any that `thread` is
    /// releasing.
    pub(super) fn before(&self, id: Id, thread: usize) -> impl Iterator<Item = (Id, &'static str)> {
        let entries = self.entries.range(..id).rev();
        entries
            .filter(move |(_, value)| value.thread() != Some(thread))
            .map(|(id, value)| (*id, value.type_name))
    }

    /// Marks the final cleanup as finished if `thread` has nothing left to wait for. Returns
    /// whether it is finished.
    pub(super) fn finish_if_empty(&mut self, thread: usize) -> bool {
        self.is_finished = self.is_finished || self.before(self.next, thread).next().is_none();
        self.is_finished
    }

    pub(super) fn contains(&self, id: Id) -> bool {
        self.entries.contains_key(&id)
    }
}

impl RegisteredValue {
    fn thread(&self) -> Option<usize> {
        if let ReleaseState::ReleasingOn(thread) = self.state { Some(thread) } else { None }
    }
}

/// Waits for another thread's release. Returns `false` on a timeout.
pub(super) fn wait_for(id: Id, time: Duration) -> bool {
    poll_within(time, || (!lock().contains(id)).then_some(())).is_some()
}

pub(super) fn timed_out(deadline: Deadline) -> io::Error {
    deadline.timed_out("the release", "was left running")
}
