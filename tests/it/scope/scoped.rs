//! `#[scoped]` bodies stay ordinary Rust. The ways out are in `exits.rs`.

use std::io::{self, BufWriter, Write};
use std::sync::{Mutex, mpsc};

use dispose_core::testing::{Fake, FakeLog};
use dispose_core::{DisposeStack, prelude::*, release};

use crate::support::{
    DISK_FULL, DISK_FULL_KIND, PATIENCE, catch, doomed_writer, failures, finish, panic_quietly,
    reports,
};

#[test]
fn a_failed_flush_stops_the_function_at_the_end_of_the_block() {
    #[scoped]
    fn save(renamed: &mut bool) -> io::Result<()> {
        {
            #[owned]
            let out = doomed_writer();
            writeln!(out, "row")?;
        }
        *renamed = true;
        Ok(())
    }

    let mut renamed = false;
    let error = save(&mut renamed).unwrap_err();
    assert_eq!((error.kind(), renamed), (DISK_FULL_KIND, false));
    assert_eq!(error.to_string(), format!("save.out: {DISK_FULL}"));
}

#[test]
fn shadowed_mutable_and_annotated_locals_all_go_in_reverse() {
    #[scoped]
    fn f(log: &FakeLog) -> Result<(), DisposeError> {
        #[owned]
        let x = log.fake("a").failing();
        #[owned]
        let mut x: Vec<Fake> = [log.fake(format!("after {}", x.name()))].into();
        x.push(log.fake("c"));
        #[owned]
        let _ = log.fake("unnamed").failing();
        assert!(log.released().is_empty());
        Ok(())
    }

    let log = FakeLog::new();
    assert_eq!(failures(&f(&log).unwrap_err()), ["f._: unnamed failed", "f.x: a failed"]);
    assert_eq!(log.released(), ["unnamed", "c", "after a", "a"]);
}

#[test]
fn a_later_resource_may_borrow_an_earlier_one() {
    #[scoped]
    fn f(path: &std::path::Path) -> io::Result<()> {
        #[owned]
        let file = BufWriter::new(std::fs::File::create(path)?);
        #[owned(with = release::flush)]
        let outer = BufWriter::new(file);
        write!(outer, "through both")
    }

    let file = tempfile::NamedTempFile::new().unwrap();
    f(file.path()).unwrap();
    assert_eq!(std::fs::read_to_string(file.path()).unwrap(), "through both");
}

#[test]
fn closures_async_blocks_and_nested_functions_keep_their_own_exits() {
    #[scoped]
    fn f(log: &FakeLog) -> Result<[Option<u8>; 4], DisposeError> {
        #[owned]
        let _x = log.fake("x");
        let closure = |text: &str| {
            if text.is_empty() {
                return Some(1);
            }
            Some(text.parse::<u8>().ok()? + 1)
        };
        let block = finish(async { Some(nested(None)? + 1) });
        fn nested(value: Option<u8>) -> Option<u8> {
            Some(value? + 1)
        }
        let answers = [closure(""), closure("no"), block, nested(Some(2))];
        assert!(log.released().is_empty());
        Ok(answers)
    }

    let log = FakeLog::new();
    assert_eq!(f(&log).unwrap(), [Some(1), None, None, Some(3)]);
    assert_eq!(log.released(), ["x"]);
}

#[test]
fn each_turn_of_a_loop_releases_its_own_and_a_failure_ends_the_loop() {
    #[scoped]
    fn f(fakes: Vec<Fake>) -> Result<(), DisposeError> {
        for fake in fakes {
            #[owned]
            let _each = fake;
        }
        Ok(())
    }

    let log = FakeLog::new();
    assert!(f(vec![log.fake("a"), log.fake("b").failing(), log.fake("c")]).is_err());
    assert_eq!(log.released(), ["a", "b"]);
}

#[test]
fn a_value_moved_on_one_way_out_is_still_there_on_another() {
    #[scoped]
    fn f(log: &FakeLog, text: String, early: bool) -> Result<String, DisposeError> {
        let late;
        {
            #[owned]
            let x = log.fake("x");
            if early {
                return Ok(text);
            }
            late = x.name().to_owned();
        }
        Ok(text + &late)
    }

    let log = FakeLog::new();
    assert_eq!([true, false].map(|early| f(&log, "t".into(), early).unwrap()), ["t", "tx"]);
}

#[test]
fn it_works_on_guarded_generic_methods_that_return_impl_trait() {
    #[derive(Disposable, Default)]
    struct Owner(DisposeFlag);

    #[guarded]
    impl Owner {
        #[scoped]
        fn count<T: Release>(&self, value: T) -> io::Result<impl Iterator<Item = u8> + use<T>> {
            #[owned]
            let _value = value;
            Ok(0..3)
        }
    }

    let (log, mut owner) = (FakeLog::new(), Owner::default());
    assert_eq!(owner.count(log.fake("a")).unwrap().count(), 3);
    owner.dispose().unwrap();
    assert!(owner.count(log.fake("b")).is_err());
    assert_eq!(log.released(), ["a"]);
}

#[test]
fn an_owned_stack_learns_whether_the_function_succeeds() {
    #[scoped]
    fn f(log: &FakeLog, later: Fake, body: io::Result<()>) -> io::Result<()> {
        #[owned]
        let stack = DisposeStack::new();
        stack.on_success(|| log.fake("commit"))?;
        stack.on_error(|| log.fake("rollback"))?;
        #[owned]
        let _later = later;
        body
    }

    let (log, other) = (FakeLog::new(), FakeLog::new());
    f(&log, other.fake("fine"), Ok(())).unwrap();
    f(&log, other.fake("fine"), Err(io::Error::other("the body"))).unwrap_err();
    f(&log, other.fake("later").failing(), Ok(())).unwrap_err();
    assert_eq!(log.released(), ["commit", "rollback", "rollback"]);
}

#[test]
fn the_items_of_a_concurrent_local_are_released_at_the_same_time() {
    #[scoped]
    fn f(log: &FakeLog, max: usize) -> Result<(), DisposeError> {
        let ((to_a, for_a), (to_b, for_b)) = (mpsc::channel(), mpsc::channel());
        #[owned(concurrent = max, with = meet)]
        let _pair =
            vec![(to_a, for_b, log.fake("a").failing()), (to_b, for_a, log.fake("b").failing())];
        Ok(())
    }

    /// Finishes only if the other item has started too.
    fn meet((to_other, inbox, fake): (mpsc::Sender<()>, mpsc::Receiver<()>, Fake)) -> Fake {
        to_other.send(()).unwrap();
        inbox.recv_timeout(PATIENCE).unwrap();
        fake
    }

    let error = f(&FakeLog::new(), 2).unwrap_err();
    assert_eq!(failures(&error), ["f._pair[1]: b failed", "f._pair[0]: a failed"]);
}

#[test]
fn each_item_of_a_concurrent_local_gets_the_outcome() {
    #[scoped]
    fn f(log: &FakeLog, body: io::Result<()>) -> io::Result<()> {
        #[owned(concurrent)]
        let _own = vec![log.fake("own")];
        #[owned(concurrent = 1, on_success = |n| log.fake(format!("commit {n}")), on_error = |n| log.fake(format!("undo {n}")))]
        let numbers = vec![1];
        numbers.push(2);
        body
    }

    let log = FakeLog::new();
    f(&log, Ok(())).unwrap();
    f(&log, Err(io::Error::other("the body"))).unwrap_err();
    assert_eq!(log.released(), ["commit 2", "commit 1", "own", "undo 2", "undo 1", "own"]);
}

#[derive(Disposable)]
pub struct Batch(#[owned(on_success = |fake: Fake| fake, on_error = drop)] Slot<Fake>);

/// An owner that rolls back although its caller asks for success.
pub fn poisoned_batch(log: &FakeLog) -> Mutex<Batch> {
    let batch = Mutex::new(Batch(log.fake("batch").into()));
    let update = || {
        let _guard = batch.lock();
        panic_quietly("half-way");
    };
    catch(update).unwrap_err();
    batch
}

pub const NOT_COMMITTED: &str = "`on_success` did not run, because a panic has poisoned the lock";

#[test]
fn a_rollback_at_the_end_of_a_block_is_an_error_and_rolls_back_the_rest() {
    #[scoped]
    fn synchronous(log: &FakeLog) -> Result<(), DisposeError> {
        #[owned(on_success = |()| log.fake("commit"), on_error = |()| log.fake("rollback"))]
        let _outer = ();
        {
            #[owned]
            let _batch = poisoned_batch(log);
        }
        log.fake("after").release()
    }

    #[scoped]
    async fn awaited(log: &FakeLog) -> Result<(), DisposeError> {
        #[owned(async, with = async |batch| batch)]
        let _batch = poisoned_batch(log);
        Ok(())
    }

    let log = FakeLog::new();
    let error = synchronous(&log).unwrap_err();
    assert_eq!(failures(&error), [format!("synchronous._batch.0: {NOT_COMMITTED}")]);
    let error = finish(awaited(&log)).unwrap_err();
    assert_eq!(failures(&error), [format!("awaited._batch.0: {NOT_COMMITTED}")]);
    assert_eq!(log.released(), ["rollback"]);
}

#[test]
fn a_rollback_that_the_bodys_error_explains_is_not_reported() {
    #[scoped]
    fn f(log: &FakeLog) -> io::Result<()> {
        #[owned]
        let _batch = poisoned_batch(log);
        Err(io::Error::other("the body"))
    }

    let check = || assert_eq!(f(&FakeLog::new()).unwrap_err().to_string(), "the body");
    assert_eq!(reports(check), [""; 0]);
}

#[test]
fn a_release_that_panics_during_unwinding_is_the_functions_error() {
    #[scoped]
    fn f(log: &FakeLog) -> Result<(), DisposeError> {
        #[owned(on_success = |()| log.fake("commit"), on_error = |()| log.fake("rollback"))]
        let _outer = ();
        #[owned]
        let _x = log.fake("x").panicking();
        Ok(())
    }

    let (log, mut result) = (FakeLog::new(), Ok(()));
    let unwind = || {
        let _destructor = dispose_core::Using::with((), |()| result = f(&log));
        panic_quietly("outer");
    };
    catch(unwind).unwrap_err();
    assert_eq!(failures(&result.unwrap_err()), ["f._x: panicked: x panicked"]);
    assert_eq!(log.released(), ["x", "rollback"]);
}
