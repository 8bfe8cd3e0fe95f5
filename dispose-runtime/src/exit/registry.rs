//! The values that have yet to be released, and who is releasing them.
//!
//! A value stays listed until its release has ended, so that the process does not end in the
//! middle of one. No code of the user's runs under the lock.

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use core::mem;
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

/// Greater for a value that was made later.
pub(super) type Id = u64;
type ReleaseFn = Box<dyn FnOnce(ReleaseContext) -> Failures + Send>;

pub(super) struct Registry {
    entries: BTreeMap<Id, Entry>,
    pub(super) next: Id,
    is_hooked: bool,
    pub(super) process: u32,
    /// What all the releases together may take.
    pub(super) time: Duration,
    /// The limit of the last sweep, once that has begun.
    pub(super) exit_deadline: Option<Deadline>,
    /// The thread that makes it.
    pub(super) cleanup_thread: usize,
    /// Whether that is over, so that a new value is released by its maker.
    pub(super) is_finished: bool,
    /// The first thread to call `exit`.
    pub(super) exiting_thread: Option<usize>,
}

struct Entry {
    type_name: &'static str,
    state: State,
}

enum State {
    Pending(ReleaseFn),
    ReleasingOn(usize),
}

/// The answer to a thread that would release a value.
pub(super) enum Claim {
    /// It is to do so, and then to remove the entry.
    Acquired(ReleaseFn),
    /// Another thread is at it.
    InProgress,
    /// There is nothing to wait for: it was released or given up, or this thread is within it.
    Finished,
}

static REGISTRY: Mutex<Registry> = Mutex::new(Registry {
    entries: BTreeMap::new(),
    next: 0,
    is_hooked: false,
    process: 0,
    time: Duration::from_secs(5),
    exit_deadline: None,
    cleanup_thread: 0,
    is_finished: false,
    exiting_thread: None,
});

/// `Registry::process`, to be read without the lock: a fork may have caught that held.
static PROCESS: AtomicU32 = AtomicU32::new(0);

/// Whether the list is this process's, and not a copy of its parent's.
pub(super) fn belongs_to_this_process() -> bool {
    PROCESS.load(SeqCst) == process::id()
}

/// The list of this process. A forked child begins with an empty one.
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

impl Registry {
    /// Has `hook` called at exit, unless that is arranged already. Tells whether it is now.
    pub(super) fn hook(&mut self, hook: extern "C" fn()) -> bool {
        self.is_hooked = self.is_hooked || on_exit(hook);
        self.is_hooked
    }

    pub(super) fn add(&mut self, type_name: &'static str, close: ReleaseFn) -> Id {
        self.entries.insert(self.next, Entry { type_name, state: State::Pending(close) });
        self.next += 1;
        self.next - 1
    }

    pub(super) fn claim(&mut self, id: Id) -> Claim {
        let Some(entry) = self.entries.get_mut(&id) else { return Claim::Finished };
        let thread = entry.thread().unwrap_or_else(current_thread_id);
        match mem::replace(&mut entry.state, State::ReleasingOn(thread)) {
            State::Pending(close) => Claim::Acquired(close),
            State::ReleasingOn(_) if thread == current_thread_id() => Claim::Finished,
            State::ReleasingOn(_) => Claim::InProgress,
        }
    }

    /// Only for an entry that has been claimed.
    pub(super) fn remove(&mut self, id: Id) {
        self.entries.remove(&id);
    }

    /// Forgets the releases that this thread is within, since it will never return to them.
    pub(super) fn forget_own_releases(&mut self) {
        self.entries.retain(|_, entry| entry.thread() != Some(current_thread_id()));
    }

    /// Those made before `id`, last first, less any that `thread` is releasing.
    pub(super) fn before(&self, id: Id, thread: usize) -> impl Iterator<Item = (Id, &'static str)> {
        let entries = self.entries.range(..id).rev();
        entries
            .filter(move |(_, it)| it.thread() != Some(thread))
            .map(|(id, it)| (*id, it.type_name))
    }

    /// Ends the last sweep if nothing is left for `thread` to wait for. Tells whether it is over.
    pub(super) fn finish_if_empty(&mut self, thread: usize) -> bool {
        self.is_finished = self.is_finished || self.before(self.next, thread).next().is_none();
        self.is_finished
    }

    pub(super) fn contains(&self, id: Id) -> bool {
        self.entries.contains_key(&id)
    }
}

impl Entry {
    fn thread(&self) -> Option<usize> {
        if let State::ReleasingOn(thread) = self.state { Some(thread) } else { None }
    }
}

/// Waits for another thread's release, and tells whether it is over.
pub(super) fn wait_for(id: Id, time: Duration) -> bool {
    poll_within(time, || (!lock().contains(id)).then_some(())).is_some()
}

pub(super) fn timed_out(deadline: Deadline) -> io::Error {
    deadline.timed_out("the release", "was left running")
}
