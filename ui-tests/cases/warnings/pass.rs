//! Correct code, and each way to silence a warning.

#![deny(warnings, deprecated)]
#![allow(dead_code)]

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ptr::NonNull;
use std::sync::{Arc, Mutex, mpsc};
use std::thread::JoinHandle;
use std::time::Duration;

use dispose_core::{BoxWriter, prelude::*, release};

mod other {
    pub struct Sender<T>(T);
}

#[derive(Disposable)]
struct Buffers<'a, W> {
    #[owned]
    owned: Slot<BufWriter<File>>,
    #[owned]
    map: HashMap<u8, Slot<BufWriter<File>>>,
    #[owned]
    in_an_arc: Arc<Mutex<Slot<BufWriter<File>>>>,
    #[owned]
    in_a_slot: Slot<Mutex<Slot<BufWriter<File>>>>,
    #[dispose(skip)]
    skipped: BufWriter<File>,
    #[allow(deprecated)]
    allowed: BufWriter<File>,
    shared: Arc<Mutex<BufWriter<File>>>,
    shared_slots: Arc<Mutex<HashMap<u8, Slot<File>>>>,
    borrowed: &'a mut BufWriter<File>,
    reader: io::BufReader<File>,
    parameter: W,
    plain: Mutex<HashMap<u8, io::Cursor<Vec<u8>>>>,
    disposed: DisposeFlag,
}

#[derive(Disposable)]
#[allow(deprecated)]
struct Allowed(BufWriter<File>, #[owned] Slot<Box<dyn Write>>);

#[derive(Disposable)]
struct Boxed {
    #[owned]
    remembered: Slot<BoxWriter<'static>>,
    #[owned(with = release::flush)]
    flushed: Slot<Box<dyn Write>>,
    #[owned(on_success = release::flush)]
    on_success: Slot<Box<dyn Write>>,
    unmarked: Box<dyn Write>,
}

#[derive(Disposable)]
struct NoHook(*mut u8, NonNull<u8>);

#[derive(Disposable)]
#[dispose(pre = Self::stop)]
struct Hooked {
    #[owned(with = drop)]
    in_a_slot: Slot<NonNull<u8>>,
    taken_by_the_hook: Option<NonNull<u8>>,
    #[dispose(skip)]
    skipped: *mut u8,
    stopped_by_the_hook: other::Sender<u8>,
    #[owned(with = release::join)]
    worker: Slot<JoinHandle<u8>>,
    disposed: DisposeFlag,
}

impl Hooked {
    fn stop(&mut self) {}
}

#[derive(Disposable)]
struct Ordered {
    #[owned(with = drop, before = worker)]
    by_before: Slot<other::Sender<u8>>,
    #[dispose(skip)]
    skipped: other::Sender<u8>,
    replies: mpsc::Receiver<other::Sender<u8>>,
    #[owned(with = release::try_join)]
    worker: Slot<JoinHandle<io::Result<u8>>>,
    #[owned]
    declared_later: Slot<mpsc::Sender<u8>>,
}

#[derive(Disposable)]
struct Intended {
    #[owned]
    results: Slot<mpsc::Sender<u8>>,
    #[owned(with = release::join, before = results)]
    worker: Slot<JoinHandle<u8>>,
}

#[derive(Disposable)]
struct Bounded {
    jobs: mpsc::Sender<u8>,
    #[owned(with = release::join_within(Duration::from_secs(1)))]
    worker: Slot<JoinHandle<()>>,
}

#[derive(Disposable)]
struct NoWorker<T: Release> {
    jobs: other::Sender<u8>,
    #[owned]
    anything: Slot<T>,
}

fn open() -> io::Result<File> {
    tempfile::tempfile()
}

#[scoped]
fn locals() -> io::Result<()> {
    #[owned]
    let files = Vec::new();
    files.push(open()?);
    #[owned]
    let _file = open()?;
    #[owned(with = release::flush)]
    let _flushed: Box<dyn Write> = Box::new(io::sink());
    Ok(())
}

fn main() {
    locals().unwrap();
}
