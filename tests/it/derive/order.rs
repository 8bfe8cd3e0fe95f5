//! What goes first.

use std::cell::RefCell;
use std::sync::mpsc;
use std::thread::{self, JoinHandle};

use dispose_core::prelude::*;
use dispose_core::testing::{Fake, FakeLog};
#[cfg(target_os = "linux")]
use rusqlite::Connection;
#[cfg(target_os = "linux")]
use tempfile::TempDir;

use crate::support::in_time;

#[test]
fn buffers_go_before_the_allocator_that_frees_them() {
    struct Allocator<'a>(&'a RefCell<Vec<String>>);

    impl Allocator<'_> {
        fn free(&mut self, buffer: u32) {
            self.0.borrow_mut().push(format!("buffer {buffer}"));
        }
    }

    #[derive(Disposable)]
    struct Renderer<'a> {
        #[owned(with = |allocator| allocator.0.borrow_mut().push("allocator".into()))]
        allocator: Slot<Allocator<'a>>,
        #[owned(with = |buffer| self.allocator.free(buffer))]
        buffers: Vec<u32>,
        disposed: DisposeFlag,
    }

    let freed = RefCell::default();
    let allocator = Allocator(&freed).into();
    drop(Renderer { allocator, buffers: vec![1, 2], disposed: DisposeFlag::new() });
    assert_eq!(freed.take(), ["buffer 2", "buffer 1", "allocator"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_database_closes_before_its_dir_goes() {
    #[derive(Disposable)]
    struct Scratch {
        #[owned(with = TempDir::close)]
        dir: Slot<TempDir>,
        #[owned(with = |db| {
            let closed = db.close().map_err(|(_, error)| error);
            // A clean close folds the write-ahead log into the database.
            assert_eq!(std::fs::read_dir(self.dir.path()).unwrap().count(), 1);
            closed
        })]
        db: Slot<Connection>,
    }

    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().to_owned();
    let db = Connection::open(path.join("db")).unwrap();
    db.execute_batch("PRAGMA journal_mode = WAL; CREATE TABLE t (n)").unwrap();
    assert_eq!(std::fs::read_dir(&path).unwrap().count(), 3);
    Scratch { dir: dir.into(), db: db.into() }.dispose().unwrap();
    assert!(!path.exists());
}

#[test]
fn a_sender_that_goes_first_lets_its_worker_end() {
    #[derive(Disposable)]
    struct ByPlace(#[owned] Slot<JoinHandle<()>>, #[owned] Slot<mpsc::Sender<u8>>);

    #[derive(Disposable)]
    struct ByBefore(#[owned(before = 1)] Slot<mpsc::Sender<u8>>, #[owned] Slot<JoinHandle<()>>);

    fn worker() -> (Slot<mpsc::Sender<u8>>, Slot<JoinHandle<()>>) {
        let (sender, jobs) = mpsc::channel();
        sender.send(7).unwrap();
        (sender.into(), thread::spawn(move || assert!(jobs.iter().eq([7]))).into())
    }

    in_time(|| {
        let (sender, thread) = worker();
        ByPlace(thread, sender).dispose().unwrap();
        let (sender, thread) = worker();
        ByBefore(sender, thread).dispose().unwrap();
    });
}

#[test]
fn before_moves_a_field_just_ahead_of_its_targets_and_the_rest_keep_their_order() {
    #[derive(Disposable)]
    struct Five {
        #[owned(before = b)]
        a: Slot<Fake>,
        #[owned(before = c, before = d)]
        b: Slot<Fake>,
        #[owned]
        c: Slot<Fake>,
        #[owned]
        d: Slot<Fake>,
        #[owned(before = c)]
        e: Slot<Fake>,
    }

    let log = FakeLog::new();
    let [a, b, c, d, e] = ["a", "b", "c", "d", "e"].map(|name| log.fake(name).into());
    drop(Five { a, b, c, d, e });
    assert_eq!(log.released(), ["e", "a", "b", "d", "c"]);
}
