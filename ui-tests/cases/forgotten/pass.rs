#![deny(warnings)]
#![allow(dead_code)]

use dispose_core::prelude::*;
use std::fs::File;
use std::sync::Arc;

mod other {
    pub struct Slot<T>(pub T);
}

#[derive(Disposable)]
struct Inner(#[owned] Slot<File>);

#[derive(Disposable)]
struct LeftAlone<'a, T, O: Disposable, I: Iterator> {
    shared: Arc<dispose_core::SafeHandle<File>>,
    borrowed: &'a Slot<File>,
    lent: &'a mut Inner,
    parameter: T,
    bounded: Option<O>,
    projected: Vec<I::Item>,
    bytes: Vec<u8>,
    files: Option<File>,
    namesake: other::Slot<File>,
    #[dispose(skip)]
    skipped: Inner,
}

fn main() {}
