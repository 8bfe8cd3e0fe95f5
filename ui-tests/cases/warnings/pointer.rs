#![deny(deprecated)]
#![allow(dead_code)]

use std::ptr::NonNull;

use dispose_core::prelude::*;

type Handle = *mut u8;

#[derive(Disposable)]
#[dispose(post = Self::free)]
struct Device {
    raw: *const u8, //~ can still use this pointer ~ `Slot`
    alias: Handle, //~ this pointer
    non_null: NonNull<u8>, //~ this pointer
    disposed: DisposeFlag,
}

impl Device {
    fn free(&mut self) {}
}

fn main() {}
