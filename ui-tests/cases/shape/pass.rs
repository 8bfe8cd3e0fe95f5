#![deny(warnings)]
#![allow(dead_code)]

use dispose_core::prelude::*;

#[derive(Disposable)]
#[repr(C, align(64))]
#[dispose(on_drop = manual)]
struct Aligned(#[owned] Slot<std::fs::File>);

impl Drop for Aligned {
    fn drop(&mut self) {}
}

#[derive(Disposable)]
struct Unit;

#[derive(Disposable)]
enum Never {}

fn main() {}
