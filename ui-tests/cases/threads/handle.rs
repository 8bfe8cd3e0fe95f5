use std::cell::Cell;
use std::sync::MutexGuard;

use dispose_core::SafeHandle;

fn send<T: Send>() {}
fn sync<T: Sync>() {}

fn check() {
    send::<SafeHandle<MutexGuard<'_, u8>>>(); //~ cannot be sent
    sync::<SafeHandle<MutexGuard<'_, u16>>>(); //~ cannot be sent
    sync::<SafeHandle<Cell<u8>>>(); //~ cannot be shared
}

fn ending(shared: std::rc::Rc<u8>) -> SafeHandle<u8> {
    SafeHandle::with(0, move |_| drop(shared)) //~ cannot be sent
}

fn main() {}
