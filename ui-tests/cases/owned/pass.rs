#![deny(warnings)]
#![allow(dead_code)]

use dispose_core::prelude::*;
use std::fs::File;

type Held = Slot<File>;

#[derive(Disposable)]
struct Fine<'a, T: Release, O: Disposable> {
    #[owned]
    aliased: Held,
    #[owned(with = dispose_core::release::flush)]
    borrowed_and_left_open: Slot<&'a mut File>,
    #[owned(with = tempfile::TempDir::close)]
    foreign: Vec<tempfile::TempDir>,
    #[owned(with = drop)]
    plain: Option<String>,
    #[owned]
    generic: Slot<T>,
    #[owned]
    owner: O,
    #[owned]
    any: Box<dyn Disposable + 'a>,
    disposed: DisposeFlag,
}

fn main() {}
