#![deny(deprecated)]
#![allow(dead_code)]

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::fs::File;
use std::io::{BufWriter, LineWriter};
use std::sync::{Mutex, RwLock};

use dispose_core::{BoxWriter, prelude::*};

type Out = BufWriter<File>;

#[derive(Disposable)]
struct Buffers {
    bare: BufWriter<File>, //~ flushed only after any commit ~ `Slot`
    alias: Out, //~ this buffer
    lines: Option<LineWriter<File>>, //~ this buffer
    nested: Mutex<HashMap<u8, Vec<Box<Out>>>>, //~ this buffer
    asynchronous: tokio::io::BufWriter<tokio::fs::File>, //~ `#[owned(async)]`
}

#[derive(Disposable)]
struct Resources {
    map: HashMap<u8, Slot<File>>, //~ holds resources ~ `#[owned]`
    queue: VecDeque<Buffers>, //~ holds resources
    lock: Mutex<Slot<File>>, //~ in an `Arc` or a `Slot`
    nested: Option<RwLock<BTreeMap<u8, Vec<Slot<Out>>>>>, //~ holds resources
    asynchronous: tokio::sync::Mutex<Slot<File>>, //~ holds resources
    boxed: BoxWriter<'static>, //~ holds resources
}

#[derive(Disposable)]
enum Sink {
    None,
    File(Out), //~ this buffer
}

fn main() {}
