#![deny(warnings)]
#![allow(dead_code)]

use dispose_core::prelude::*;
use std::cell::Cell;
use std::sync::MutexGuard;

use dispose_core::{DisposeStack, Lease, OwnedLease, SafeHandle, StackKey};

fn send<T: Send>() {}
fn sync<T: Sync>() {}

fn check() {
    send::<SafeHandle<Cell<u8>>>();
    sync::<SafeHandle<u8>>();
    send::<Lease<'_, u8>>();
    send::<OwnedLease<u8>>();
    sync::<Lease<'_, MutexGuard<'_, u8>>>();
    sync::<OwnedLease<MutexGuard<'_, u8>>>();
    send::<DisposeStack<'_>>();
    send::<StackKey<*mut u8>>();
    sync::<DisposeError>();
}

fn main() {}
