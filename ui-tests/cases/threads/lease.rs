use std::cell::Cell;
use std::sync::MutexGuard;

use dispose_core::{Lease, OwnedLease};

fn send<T: Send>() {}
fn sync<T: Sync>() {}

fn check() {
    send::<Lease<'_, MutexGuard<'_, u8>>>(); //~ cannot be sent
    send::<Lease<'_, Cell<u8>>>(); //~ cannot be shared
    sync::<Lease<'_, Cell<u16>>>(); //~ cannot be shared
    send::<OwnedLease<MutexGuard<'_, u16>>>(); //~ cannot be sent
    send::<OwnedLease<Cell<u32>>>(); //~ cannot be shared
    sync::<OwnedLease<Cell<u64>>>(); //~ cannot be shared
}

fn main() {}
