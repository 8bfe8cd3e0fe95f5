//! Loom models of `SafeHandle`. They compile two of the runtime's own files, and run them in every
//! interleaving that needs at most a few preemptions.
//!
//! The value is in loom's `UnsafeCell`, so a model fails if a read under a lease does not happen
//! before the value is taken.

extern crate alloc;

#[path = "../../dispose-runtime/src/handle/cell.rs"]
mod cell;
#[expect(
    dead_code,
    reason = "no model needs a handle that is released from the start, or a rollback"
)]
#[path = "../../dispose-runtime/src/handle/gate.rs"]
mod gate;
mod sync;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::Waker;
use std::time::Instant;

use loom::thread;

use self::cell::{HasCell, Permit};
use self::gate::{Finalizer, Gate, Shared};

/// Stands in for the public type.
struct SafeHandle<T> {
    shared: Shared<T, Counter>,
}

// SAFETY: `cell` only returns the handle's single field.
unsafe impl<T> HasCell for SafeHandle<T> {
    type Value = T;
    type Listener = Gate<T, Counter>;

    fn cell(&self) -> &Shared<T, Counter> {
        &self.shared
    }
}

/// Counts releases. It uses a std atomic, so that loom sees no synchronisation in it.
#[derive(Clone, Default)]
struct Counter(Arc<AtomicUsize>);

impl Counter {
    fn count(&self) -> usize {
        self.0.load(Relaxed)
    }
}

/// Every release fails, and failures are represented by their number.
impl<T> Finalizer<T> for Counter {
    type Failures = usize;
    type ReleaseContext = ();

    const SUCCEEDED: () = ();
    const LEASE_PANICKED: () = ();
    const CANCELLED: () = ();

    fn decided((): ()) {}

    fn wake(waker: Waker) {
        waker.wake();
    }

    fn release_value(self, _: T, (): ()) -> usize {
        self.0.fetch_add(1, Relaxed);
        1
    }

    fn defer(failures: usize) -> Option<usize> {
        Some(failures)
    }

    fn retain(_: &mut usize) -> Option<usize> {
        None
    }
}

/// What one thread does. It returns the number of failures that it received.
type Actor = fn(&SafeHandle<u8>, &Counter) -> usize;

const USE: Actor = |handle, releases| {
    if let Some(lease) = Permit::new(handle) {
        assert_eq!((*lease.get(), releases.count()), (7, 0));
    }
    0
};

const NEST: Actor = |handle, releases| {
    let _outer = Permit::new(handle);
    USE(handle, releases)
};

const CLOSE: Actor = |handle, releases| {
    let failures = handle.shared.close(None, ()).unwrap();
    assert!(releases.count() == 1 && Permit::new(handle).is_none());
    failures
};

/// For a race with `DETACH`, which releases the value only after `close` may have returned.
const CLOSE_UNWATCHED: Actor = |handle, _| handle.shared.close(None, ()).unwrap();

const CLOSE_ASYNC: Actor = |handle, releases| {
    let at_once = handle.shared.try_close(());
    let failures = at_once.unwrap_or_else(|| loom::future::block_on(handle.shared.closed()));
    assert_eq!(releases.count(), 1);
    failures
};

const TIME_OUT: Actor = |handle, _| {
    let closed = handle.shared.close(Some(Instant::now()), ());
    assert!(!matches!(closed, Err(2..)), "no model with this actor has two leases");
    closed.unwrap_or(0)
};

const REVOKE: Actor = |handle, _| {
    handle.shared.revoke(());
    assert!(handle.shared.is_closing() && Permit::new(handle).is_none());
    0
};

const DETACH: Actor = |handle, _| {
    handle
        .shared
        .detach()
        .map_or(0, |(value, release_fn)| release_fn.unwrap().release_value(value, ()))
};

/// Runs the actors against each other, on one counter and then on stripes.
fn model(actors: &'static [Actor]) {
    for striped in [false, true] {
        let mut builder = loom::model::Builder::new();
        // This keeps the run to seconds. `LOOM_MAX_PREEMPTIONS` sets another bound.
        builder.preemption_bound.get_or_insert(if actors.len() > 2 { 2 } else { 4 });
        builder.check(move || {
            let releases = Counter::default();
            let shared = Shared::with_value(7, releases.clone());
            if striped {
                shared.add_stripes();
            }
            let handle = Arc::new(SafeHandle { shared });

            let spawn = |&actor: &Actor| {
                let (handle, releases) = (Arc::clone(&handle), releases.clone());
                thread::spawn(move || actor(&handle, &releases))
            };
            let threads: Vec<_> = actors[1..].iter().map(spawn).collect();
            let returned = actors[0](&handle, &releases);
            let returned =
                threads.into_iter().fold(returned, |sum, thread| sum + thread.join().unwrap());

            assert_eq!(releases.count(), 1, "the last lease or a closer has ended the value");
            let deferred = Arc::into_inner(handle).unwrap().shared.close_exclusively(());
            assert_eq!((releases.count(), returned + deferred), (1, 1));
        });
    }
}

macro_rules! models {
    ($($name:ident: $actors:expr,)*) => {$(
        #[test]
        fn $name() {
            model(&$actors);
        }
    )*};
}

models! {
    a_lease_against_close: [CLOSE, USE],
    a_lease_against_revoke: [REVOKE, USE],
    a_lease_against_detach: [DETACH, USE],
    a_lease_against_a_timeout: [TIME_OUT, USE],
    a_lease_against_an_async_close: [CLOSE_ASYNC, USE],
    nested_leases_against_close: [CLOSE, NEST],
    colliding_leases_against_close: [CLOSE, USE, USE],
    colliding_leases_against_revoke: [REVOKE, USE, USE],
    two_closers: [CLOSE, CLOSE, USE],
    close_against_revoke: [CLOSE, REVOKE, USE],
    a_timeout_against_revoke: [TIME_OUT, REVOKE, USE],
    an_async_close_against_close: [CLOSE_ASYNC, CLOSE, USE],
    detach_against_revoke: [DETACH, REVOKE, USE],
    detach_against_a_timeout: [DETACH, TIME_OUT, USE],
    detach_against_close: [DETACH, CLOSE_UNWATCHED, USE],
    two_detachers: [DETACH, DETACH, USE],
}
