//! `#[scoped]` bodies stay ordinary Rust. The ways out are in `scoped_exits.rs`.

use std::io::{self, BufWriter, Write};

use dispose_core::testing::{Fake, FakeLog};
use dispose_core::{DisposeStack, prelude::*, release};

use crate::support::{DISK_FULL, DISK_FULL_KIND, doomed_writer, failures, finish};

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
