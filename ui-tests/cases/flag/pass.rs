#![deny(warnings)]
#![allow(dead_code)]

use dispose_core::prelude::*;
use std::fs::File;

type Done = DisposeFlag;

#[derive(Disposable)]
struct AllGuarded(#[owned] Slot<File>, #[owned] dispose_core::DisposeStack<'static>, #[owned] Box<Aliased>);

#[derive(Disposable)]
struct Aliased {
    #[owned]
    files: Vec<File>,
    #[dispose(flag)]
    done: Done,
    #[dispose(skip)]
    somebody_elses: DisposeFlag,
}

#[derive(Disposable)]
enum NeedsNone {
    Many(#[owned] Vec<File>),
}

fn main() {}
