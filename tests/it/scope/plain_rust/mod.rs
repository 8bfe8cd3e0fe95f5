//! `#[scoped]` changes nothing but the release of its locals. There is a test for each kind of
//! difference that it could make, and for each that the manual lists.

mod ensure;
mod variables;

use std::cell::Cell;
use std::future::pending;
use std::panic::Location;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::task::Poll;
use std::{fs, io, thread};

use dispose_core::prelude::*;
use futures_lite::future::yield_now;
use tempfile::TempDir;

use crate::support::{catch, finish, panic_quietly, poll_times, reports};

#[derive(Default)]
struct Log(Mutex<Vec<String>>);

impl Log {
    fn push(&self, entry: &str) {
        let suffix = if thread::panicking() { " in a panic" } else { "" };
        self.0.lock().unwrap().push(format!("{entry}{suffix}"));
    }

    fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap())
    }

    fn local(&self, name: &'static str) -> Local<'_> {
        Local(self, name)
    }

    fn commit(&self) {
        self.push("commit");
    }

    fn roll_back(&self) {
        self.push("rollback");
    }

    async fn commit_async(&self) {
        yield_now().await;
        self.commit();
    }

    async fn roll_back_async(&self) {
        yield_now().await;
        self.roll_back();
    }
}

/// An ordinary value, such as a lock guard, that logs its drop.
struct Local<'a>(&'a Log, &'static str);

impl Local<'_> {
    fn name(&self) -> &'static str {
        self.1
    }

    fn unlock(self) {}
}

impl Drop for Local<'_> {
    fn drop(&mut self) {
        self.0.push(self.1);
    }
}

#[derive(Clone, Copy, PartialEq, Debug)]
enum Way {
    Move,
    Return,
    Error,
    Panic,
    Cancel,
}

async fn step(way: Way) -> io::Result<()> {
    match way {
        Way::Error => Err(io::Error::other("the body")),
        Way::Panic => panic_quietly("the body"),
        Way::Cancel => pending().await,
        Way::Move | Way::Return => Ok(()),
    }
}

fn send<F: Future + Send>(future: F) -> F {
    future
}

fn drive(future: impl Future + Send) {
    drop(catch(|| poll_times(10, future)));
}

#[test]
fn a_directory_that_one_branch_moves_outlives_the_release_on_another() {
    async fn save(path: PathBuf) -> io::Result<()> {
        fs::write(path, "saved")
    }

    #[scoped]
    async fn local(root: &Path, keep: bool) -> io::Result<Option<PathBuf>> {
        let directory = TempDir::new_in(root)?;
        #[owned(async, with = save)]
        let _file = directory.path().join("file");
        if !keep {
            return Ok(None);
        }
        Ok(Some(directory.keep()))
    }

    #[scoped]
    async fn argument(directory: TempDir, keep: bool) -> io::Result<Option<PathBuf>> {
        #[owned(async, with = save)]
        let _file = directory.path().join("file");
        if !keep {
            return Ok(None);
        }
        Ok(Some(TempDir::keep(directory)))
    }

    let root = TempDir::new().unwrap();
    assert_eq!(finish(local(root.path(), false)).unwrap(), None);
    assert_eq!(finish(argument(TempDir::new_in(&root).unwrap(), false)).unwrap(), None);
    assert_eq!(fs::read_dir(&root).unwrap().count(), 0);
    let kept = finish(local(root.path(), true)).unwrap().unwrap();
    assert_eq!(fs::read_to_string(kept.join("file")).unwrap(), "saved");
}

#[test]
fn a_lock_that_one_branch_drops_is_otherwise_held_until_every_release_has_run() {
    #[scoped]
    async fn f(log: &Log, way: Way) -> io::Result<()> {
        let lock = log.local("lock");
        let _between = log.local("between");
        #[owned(on_success = Log::commit, on_error = Log::roll_back)]
        let _first = log;
        #[owned(async, with = async |log: &Log| log.push("second"), on_abandon = |log: &Log| log.push("second"))]
        let _second = log;
        step(way).await?;
        if way == Way::Return {
            return Ok(());
        }
        drop(lock);
        Ok(())
    }

    let log = Log::default();
    for (way, expected) in [
        (Way::Move, ["lock", "second", "commit", "between"]),
        (Way::Return, ["second", "commit", "between", "lock"]),
        (Way::Error, ["second", "rollback", "between", "lock"]),
        (Way::Cancel, ["second", "rollback", "between", "lock"]),
        (Way::Panic, ["second", "rollback in a panic", "between in a panic", "lock in a panic"]),
    ] {
        drive(f(&log, way));
        assert_eq!(log.take(), expected, "{way:?}");
    }
}

#[test]
fn arguments_keep_their_order_when_one_may_be_moved() {
    #[scoped]
    async fn f(
        a: Local<'_>,
        mut b: Local<'_>,
        _: Local<'_>,
        (d, _): (Local<'_>, Local<'_>),
    ) -> io::Result<()> {
        #[owned(async, with = Log::commit_async)]
        let _x = a.0;
        drop(std::mem::replace(&mut b, d.0.local("b")));
        if d.1.is_empty() {
            drop(b);
        }
        Ok(())
    }

    let log = Log::default();
    let [a, b, c, d, e] = ["a", "old", "c", "d", "e"].map(|name| log.local(name));
    drive(f(a, b, c, (d, e)));
    assert_eq!(log.take(), ["old", "commit", "d", "e", "c", "b", "a"]);
}

#[test]
fn another_attribute_still_finds_the_names_in_an_arguments_pattern() {
    fn is_locked(_: &Local<'_>) -> bool {
        true
    }

    #[scoped]
    #[tracing::instrument(skip(lock, log))]
    async fn f(lock: Local<'_>, (log, _last): (&Log, u8), (): ()) -> io::Result<()> {
        #[owned(async, with = Log::commit_async)]
        let _x = log;
        if is_locked(&lock) {
            return Ok(());
        }
        drop(lock);
        Ok(())
    }

    let log = Log::default();
    drive(f(log.local("lock"), (&log, 0), ()));
    assert_eq!(log.take(), ["commit", "lock"]);
}

#[test]
fn a_variable_that_a_method_may_move_is_dropped_next_to_the_release() {
    #[scoped]
    async fn f(log: &Log, way: Way) -> io::Result<()> {
        let lock = log.local("lock");
        let _between = log.local("between");
        #[owned(async, on_success = Log::commit_async, on_error = Log::roll_back_async, on_abandon = Log::roll_back)]
        let _x = log;
        step(way).await?;
        if way == Way::Move {
            lock.unlock();
        }
        Ok(())
    }

    let log = Log::default();
    for (way, expected) in [
        (Way::Move, ["lock", "commit", "between"]),
        (Way::Return, ["commit", "lock", "between"]),
        (Way::Error, ["rollback", "lock", "between"]),
        (Way::Cancel, ["rollback", "lock", "between"]),
        (Way::Panic, ["lock in a panic", "rollback", "between in a panic"]),
    ] {
        drive(f(&log, way));
        assert_eq!(log.take(), expected, "{way:?}");
    }
}

#[test]
fn copies_and_reborrows_of_earlier_variables_still_compile() {
    fn grow(list: &mut Vec<usize>) -> usize {
        list.push(0);
        list.len()
    }

    fn first(list: &[usize]) -> &usize {
        &list[0]
    }

    #[scoped]
    async fn f(log: &Log, lists: &mut [Vec<usize>; 2], copied: Option<u8>) -> io::Result<usize> {
        let [a, b] = lists;
        let (twice, mut moved) = (a, Vec::new());
        let shared = std::convert::identity(b);
        let held = first(shared);
        #[owned(async, with = Log::commit_async)]
        let _x = log;
        for _ in 0..2 {
            moved.push(moved.len() + usize::from(Option::unwrap(copied)));
        }
        Ok(grow(twice) + grow(twice) + first(shared) + held + Vec::into_iter(moved).sum::<usize>())
    }

    assert_eq!(finish(f(&Log::default(), &mut [vec![], vec![10]], Some(1))).unwrap(), 26);
}

#[test]
fn a_variable_that_is_not_sync_can_be_moved_in_to_keep_the_future_send() {
    #[scoped]
    async fn f(log: &Log, count: &mut Cell<u8>) -> io::Result<u8> {
        #[owned(async, with = Log::commit_async)]
        let _x = log;
        let count = count;
        Ok(count.get())
    }

    let log = Log::default();
    drive(f(&log, &mut Cell::new(0)));
    assert_eq!(log.take(), ["commit"]);
}

#[test]
fn a_question_mark_after_a_capture_leaves_the_future_send() {
    #[scoped]
    async fn f(log: &Log, lock: Local<'_>) -> io::Result<()> {
        #[owned(async, with = Log::commit_async)]
        let _first = log;
        if log.take().len() > 1 {
            lock.unlock();
        }
        #[owned(async, with = Log::roll_back_async)]
        let _second = log;
        step(Way::Error).await?;
        Ok(())
    }

    let log = Log::default();
    drive(f(&log, log.local("lock")));
    assert_eq!(log.take(), ["rollback", "commit", "lock"]);
}

#[test]
fn an_error_from_a_block_that_cfg_makes_the_tail_rolls_back() {
    #[scoped]
    fn f(log: &Log, body: io::Result<()>) -> io::Result<()> {
        #[cfg(test)]
        {
            #[owned(on_success = Log::commit, on_error = Log::roll_back)]
            let _x = log;
            body
        }
        #[cfg(not(test))]
        {
            Ok(())
        }
    }

    let log = Log::default();
    f(&log, Err(io::Error::other("the body"))).unwrap_err();
    f(&log, Ok(())).unwrap();
    assert_eq!(log.take(), ["rollback", "commit"]);
}

#[test]
fn an_error_from_a_block_before_a_question_mark_rolls_back_and_wins() {
    #[scoped]
    fn f(log: &Log) -> io::Result<u8> {
        let number = {
            #[owned(on_success = Log::commit, on_error = Log::roll_back)]
            let _x = log;
            #[owned(with = |()| Err::<(), _>("the release"))]
            let _y = ();
            Err(io::Error::other("the body"))
        }?;
        Ok(number)
    }

    let log = Log::default();
    let reported = reports(|| assert_eq!(f(&log).unwrap_err().to_string(), "the body"));
    assert_eq!((log.take(), reported.len()), (vec!["rollback".into()], 1));
}

#[test]
fn a_local_between_two_async_locals_sees_the_panic() {
    #[scoped]
    async fn f(log: &Log, mutex: &Mutex<()>) -> io::Result<()> {
        #[owned(async, on_error = Log::roll_back_async)]
        let _first = log;
        let _between = (log.local("between"), Box::new(mutex.lock()));
        #[owned(async, on_error = Log::roll_back_async)]
        let _second = log;
        panic_quietly("the body")
    }

    let (log, mutex) = (Log::default(), Mutex::new(()));
    assert_eq!(catch(|| finish(f(&log, &mutex))).unwrap_err(), "the body");
    assert_eq!(log.take(), ["rollback", "between in a panic", "rollback"]);
    assert!(mutex.is_poisoned());
}

#[test]
fn a_local_sees_the_panic_of_a_later_release() {
    #[scoped]
    fn f(log: &Log) -> io::Result<()> {
        #[owned(on_error = Log::roll_back)]
        let _first = log;
        let _between = log.local("between");
        #[owned(with = |()| -> () { panic_quietly("the release") })]
        let _second = ();
        Ok(())
    }

    let log = Log::default();
    assert_eq!(catch(|| f(&log)).unwrap_err(), "the release");
    assert_eq!(log.take(), ["between in a panic", "rollback in a panic"]);
}

#[test]
fn the_panic_of_a_release_waits_for_an_async_local_that_it_would_abandon() {
    #[scoped]
    async fn f(log: &Log) -> io::Result<()> {
        let _before = log.local("before");
        {
            #[owned(async, on_error = Log::roll_back_async)]
            let _first = log;
            let _between = log.local("between");
            #[owned(with = |()| -> () { panic_quietly("the release") })]
            let _second = ();
        }
        Ok(())
    }

    let log = Log::default();
    assert_eq!(catch(|| finish(f(&log))).unwrap_err(), "the release");
    assert_eq!(log.take(), ["between", "rollback", "before in a panic"]);
}

#[test]
fn a_question_mark_takes_a_struct_literal_or_a_poll() {
    struct Request {
        id: u8,
    }

    impl Request {
        async fn send(self) -> io::Result<u8> {
            Ok(self.id)
        }
    }

    #[scoped]
    async fn f(log: &Log, id: u8, poll: Poll<io::Result<()>>) -> io::Result<(u8, Poll<()>)> {
        let answers = {
            #[owned(async, on_success = Log::commit_async, on_error = Log::roll_back_async)]
            let _x = log;
            (Request { id }.send().await?, poll?)
        };
        Ok(answers)
    }

    let log = Log::default();
    assert_eq!(finish(f(&log, 7, Poll::Pending)).unwrap(), (7, Poll::Pending));
    finish(f(&log, 7, Poll::Ready(Err(io::Error::other("the body"))))).unwrap_err();
    assert_eq!(log.take(), ["commit", "rollback"]);
}

#[test]
fn track_caller_gives_the_line_of_the_question_mark() {
    #[derive(Debug)]
    struct Line(u32);

    impl From<DisposeError> for Line {
        fn from(_: DisposeError) -> Self {
            Self(0)
        }
    }

    impl From<u32> for Line {
        #[track_caller]
        fn from(expected: u32) -> Self {
            assert_eq!(Location::caller().line(), expected);
            Self(expected)
        }
    }

    #[scoped]
    async fn f(log: &Log, inner: bool) -> Result<(), Line> {
        #[owned(async, with = Log::commit_async)]
        let _x = log;
        if inner {
            #[owned(async, with = Log::commit_async)]
            let _y = log;
            Err(line!())?;
        }
        Err(line!())?
    }

    let [outer, inner] =
        [false, true].map(|inner| finish(f(&Log::default(), inner)).unwrap_err().0);
    assert_eq!(outer, inner + 2);
}

#[test]
fn the_value_of_a_block_or_a_loop_is_coerced_to_the_expected_type() {
    #[scoped]
    fn f(log: &Log, short: bool) -> io::Result<usize> {
        let from_block: &[u8] = {
            #[owned(with = Log::commit)]
            let _x = log;
            if short { &[1] } else { &[1, 2] }
        };
        let from_loop: Box<dyn ToString> = loop {
            #[owned(with = Log::commit)]
            let _x = log;
            match from_block.len() {
                0 => {}
                1 => break Box::new(1),
                _ => break Box::new("two"),
            }
        };
        Ok(from_loop.to_string().len())
    }

    assert_eq!([true, false].map(|short| f(&Log::default(), short).unwrap()), [1, 3]);
}

#[test]
fn a_temporary_in_the_tail_is_dropped_before_the_locals() {
    #[scoped]
    fn f(log: &Log) -> io::Result<usize> {
        #[owned(with = Log::commit)]
        let _x = log;
        let _local = log.local("local");
        Ok(log.local("temporary").1.len())
    }

    let log = Log::default();
    f(&log).unwrap();
    assert_eq!(log.take(), ["temporary", "local", "commit"]);
}
