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
    /// The thread that made it.
    #[cfg_attr(not(feature = "testing"), expect(dead_code))]
    pub(crate) maker: u64,
}

/// By serial number, which is the order of making.
static LIVE: Mutex<BTreeMap<u64, Record>> = Mutex::new(BTreeMap::new());

fn live() -> MutexGuard<'static, BTreeMap<u64, Record>> {
    LIVE.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn next_serial() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// A number for this thread, which unlike its `ThreadId` can be had while the thread ends.
pub(crate) fn this_thread() -> u64 {
    std::thread_local!(static NUMBER: Cell<u64> = const { Cell::new(0) });
    let number = NUMBER.try_with(|number| {
        if number.get() == 0 {
            number.set(next_serial());
        }
        number.get()
    });
    number.unwrap_or(0)
}

/// The live values that were made since `serial`, oldest first.
pub(crate) fn records_since(serial: u64) -> Vec<Record> {
    live().range(serial..).map(|(_, record)| record.clone()).collect()
}

/// Keeps one value in the list. It holds no address, so the value may move.
#[derive(Debug)]
pub(crate) struct Listing(u64);

impl Listing {
    #[track_caller]
    pub(crate) fn new(type_name: &'static str) -> Self {
        let backtrace =
            Some(Backtrace::capture()).filter(|it| it.status() == BacktraceStatus::Captured);
        let (location, maker) = (Location::caller(), this_thread());
        let record = Record { type_name, location, backtrace: backtrace.map(Arc::new), maker };
        let serial = next_serial();
        live().insert(serial, record);
        Self(serial)
    }
}

impl Drop for Listing {
    fn drop(&mut self) {
        live().remove(&self.0);
    }
}
