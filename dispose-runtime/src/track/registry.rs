//! The list of live values, for the feature `track`.

use alloc::collections::BTreeMap;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::cell::Cell;
use core::panic::Location;
use core::sync::atomic::{AtomicU64, Ordering};
use std::backtrace::{Backtrace, BacktraceStatus};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// What is known about one live value.
#[derive(Clone, Debug)]
pub(crate) struct Record {
    pub(crate) type_name: &'static str,
    pub(crate) location: &'static Location<'static>,
    pub(crate) backtrace: Option<Arc<Backtrace>>,
    /// Whether the environment enabled the backtrace, as opposed to a leak assertion forcing it.
    pub(crate) from_env: bool,
    /// The ID of the thread that created the value.
    #[cfg_attr(not(feature = "testing"), expect(dead_code))]
    thread: u64,
}

/// The live values by serial number, which is the order of creation.
static LIVE: Mutex<BTreeMap<u64, Record>> = Mutex::new(BTreeMap::new());

std::thread_local! {
    /// The number of backtraces that this thread may still capture although the environment does
    /// not enable them.
    pub(crate) static TRACES_LEFT: Cell<u32> = const { Cell::new(0) };
}

fn live() -> MutexGuard<'static, BTreeMap<u64, Record>> {
    LIVE.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn next_serial() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// Returns an ID for this thread. Unlike a `ThreadId`, it is available while the thread exits.
fn thread_id() -> u64 {
    std::thread_local!(static ID: Cell<u64> = const { Cell::new(0) });
    let number = ID.try_with(|number| {
        if number.get() == 0 {
            number.set(next_serial());
        }
        number.get()
    });
    number.unwrap_or(0)
}

/// Returns the live values, oldest first.
pub(crate) fn records() -> Vec<Record> {
    live().values().cloned().collect()
}

/// Returns the serial numbers of the live values that this thread has created since `serial`.
#[cfg(feature = "testing")]
pub(crate) fn created_since(serial: u64) -> Vec<u64> {
    let thread = thread_id();
    live()
        .range(serial..)
        .filter(|(_, entry)| entry.thread == thread)
        .map(|(serial, _)| *serial)
        .collect()
}

/// Returns the records of those `serials` that are still live.
#[cfg(feature = "testing")]
pub(crate) fn records_of(serials: &[u64]) -> Vec<Record> {
    let live = live();
    serials.iter().filter_map(|serial| live.get(serial).cloned()).collect()
}

/// Keeps one value in the list. It holds no address, so the value may move.
#[derive(Debug)]
pub(crate) struct Registration(u64);

impl Registration {
    #[track_caller]
    pub(crate) fn new(type_name: &'static str) -> Self {
        let mut backtrace = Backtrace::capture();
        let from_env = backtrace.status() != BacktraceStatus::Disabled;
        let spend = |left: &Cell<u32>| left.replace(left.get().saturating_sub(1)) > 0;
        if !from_env && TRACES_LEFT.try_with(spend) == Ok(true) {
            backtrace = Backtrace::force_capture();
        }
        let backtrace = (backtrace.status() == BacktraceStatus::Captured).then(|| backtrace.into());
        let (location, thread) = (Location::caller(), thread_id());
        let record = Record { type_name, location, backtrace, from_env, thread };
        let serial = next_serial();
        live().insert(serial, record);
        Self(serial)
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        live().remove(&self.0);
    }
}
