//! A variable that is declared before a function-level async local can be used as ever after it.

use std::fmt::Debug;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use dispose_core::prelude::*;

use super::{Local, Log, Way, drive, send, step};
use crate::support::finish;

fn consume(_: Local<'_>) {}

#[test]
fn a_reference_is_coerced() {
    #[scoped]
    async fn f(log: &Log, names: &[String]) -> io::Result<()> {
        let name = names.first().unwrap();
        #[owned(async, with = Log::commit_async)]
        let _x = log;
        log.push(name);
        Ok(())
    }

    let log = Log::default();
    drive(f(&log, &["first".into()]));
    assert_eq!(log.take(), ["first", "commit"]);
}

#[test]
fn a_value_is_unsized_where_it_is_moved_and_otherwise_stays() {
    fn keep(_: Arc<dyn Send + '_>) {}

    #[scoped]
    async fn f(log: &Log, is_kept: bool) -> io::Result<()> {
        let value = Arc::new(log.local("value"));
        let _between = log.local("between");
        #[owned(async, with = Log::commit_async)]
        let _x = log;
        if is_kept {
            keep(value);
        }
        Ok(())
    }

    let log = Log::default();
    drive(f(&log, true));
    assert_eq!(log.take(), ["value", "commit", "between"]);
    drive(f(&log, false));
    assert_eq!(log.take(), ["commit", "between", "value"]);
}

#[test]
fn a_mutable_reference_is_reborrowed() {
    fn fill(row: &mut [u8]) {
        row[0] = 7;
    }

    #[scoped]
    async fn f(log: &Log, all: &mut [Vec<u8>]) -> io::Result<()> {
        let row = all.last_mut().unwrap();
        #[owned(async, with = Log::commit_async)]
        let _x = log;
        row.push(1);
        fill(row);
        Ok(())
    }

    let mut all = [vec![0]];
    drive(f(&Log::default(), &mut all));
    assert_eq!(all, [[7, 1]]);
}

#[test]
fn a_copy_is_passed_on_while_it_is_borrowed() {
    #[scoped]
    async fn f(log: &Log, time: Duration) -> io::Result<[Duration; 2]> {
        #[owned(async, with = Log::commit_async)]
        let _x = log;
        let borrowed = &time;
        let doubled = Duration::saturating_mul(time, 2);
        Ok([doubled, *borrowed])
    }

    let times = finish(send(f(&Log::default(), Duration::from_secs(1)))).unwrap();
    assert_eq!(times, [2, 1].map(Duration::from_secs));
}

#[test]
fn a_reference_that_is_still_reborrowed_can_be_passed_on_after_a_let_underscore() {
    #[scoped]
    async fn f(log: &Log, all: &mut [Vec<u8>]) -> io::Result<usize> {
        let row = all.last_mut().unwrap();
        #[owned(async, with = Log::commit_async)]
        let _x = log;
        let _ = row;
        let first = row.first().unwrap();
        Ok(<[u8]>::len(row) + usize::from(*first))
    }

    assert_eq!(finish(f(&Log::default(), &mut [vec![7]])).unwrap(), 8);
}

#[test]
fn a_variable_may_get_its_type_from_a_later_move() {
    fn show(value: &impl Debug) -> String {
        format!("{value:?}")
    }

    #[scoped]
    async fn f(log: &Log) -> io::Result<String> {
        let moved = "moved".parse().unwrap();
        let copied = Default::default();
        let missing = None;
        #[owned(async, with = Log::commit_async)]
        let _x = log;
        let (first, second, borrowed) = (show(&moved), show(&missing), &copied);
        let length =
            String::into_bytes(moved).len() + Option::<String>::unwrap_or_default(missing).len();
        let sum = usize::saturating_add(copied, length);
        Ok(format!("{first} {second} {sum} {borrowed}"))
    }

    assert_eq!(finish(send(f(&Log::default()))).unwrap(), "\"moved\" None 5 0");
}

#[test]
fn a_value_that_is_borrowed_and_then_moved_on_one_path_keeps_its_place() {
    #[scoped]
    async fn f(log: &Log, way: Way) -> io::Result<()> {
        let lock = log.local("lock");
        let _between = log.local("between");
        #[owned(async, with = Log::commit_async)]
        let _x = log;
        let borrowed = &lock;
        step(way).await?;
        if way == Way::Move && borrowed.1 == "lock" {
            consume(lock);
        }
        Ok(())
    }

    let log = Log::default();
    for (way, expected) in [
        (Way::Move, ["lock", "commit", "between"]),
        (Way::Error, ["commit", "between", "lock"]),
        (Way::Panic, ["commit", "between in a panic", "lock in a panic"]),
    ] {
        drive(f(&log, way));
        assert_eq!(log.take(), expected, "{way:?}");
    }
}

#[test]
fn a_move_that_cfg_removes_does_not_count() {
    #[scoped]
    async fn f(log: &Log, gone: Local<'_>, kept: Local<'_>) -> io::Result<()> {
        consume(gone);
        #[owned(async, with = Log::commit_async)]
        let _x = log;
        #[cfg(any())]
        consume(gone);
        #[cfg(any())]
        consume(kept);
        log.push(Local::name(&kept));
        Ok(())
    }

    let log = Log::default();
    drive(f(&log, log.local("gone"), log.local("kept")));
    assert_eq!(log.take(), ["gone", "kept", "commit", "kept"]);
}

#[test]
fn a_move_that_cfg_keeps_is_like_any_other() {
    #[scoped]
    async fn f(log: &Log, lock: Local<'_>, _between: Local<'_>, is_moved: bool) -> io::Result<()> {
        log.push(lock.name());
        #[owned(async, with = Log::commit_async)]
        let _x = log;
        #[cfg(test)]
        if is_moved {
            drop(lock);
        }
        Ok(())
    }

    let log = Log::default();
    drive(f(&log, log.local("lock"), log.local("between"), false));
    assert_eq!(log.take(), ["lock", "commit", "between", "lock"]);
}

#[test]
fn a_variable_that_an_earlier_let_uses_keeps_its_place_only_with_a_declared_type() {
    #[scoped]
    async fn f(log: &Log, is_moved: bool) -> io::Result<()> {
        let untyped = log.local("untyped");
        let typed: Local<'_> = log.local("typed");
        let _names = [untyped.name(), typed.name()];
        let _between = log.local("between");
        #[owned(async, with = Log::commit_async)]
        let _x = log;
        if is_moved {
            consume(untyped);
            consume(typed);
        }
        Ok(())
    }

    let log = Log::default();
    drive(f(&log, false));
    assert_eq!(log.take(), ["commit", "untyped", "between", "typed"]);
}

#[test]
fn a_variable_from_a_pattern_or_in_a_macro_is_dropped_right_after_the_release() {
    #[scoped]
    async fn f(log: &Log, is_moved: bool) -> io::Result<()> {
        let Some(matched) = Some(log.local("matched")) else { return Ok(()) };
        let in_macro = log.local("in a macro");
        #[owned(with = Log::roll_back)]
        let _earlier = log;
        #[owned(async, with = Log::commit_async)]
        let _x = log;
        if is_moved {
            drop(matched);
            drop(vec![in_macro]);
        }
        Ok(())
    }

    let log = Log::default();
    drive(f(&log, false));
    assert_eq!(log.take(), ["commit", "matched", "in a macro", "rollback"]);
}

#[test]
fn a_format_string_may_use_a_variable_that_is_moved_later() {
    #[scoped]
    async fn f(log: &Log, text: String, widths: Vec<usize>) -> io::Result<String> {
        let width = widths[0];
        #[owned(async, with = Log::commit_async)]
        let _x = log;
        let line = format!("{text:?} {:0width$}", 1);
        Ok(line + &" ".repeat(String::into_bytes(text).len() + usize::pow(width, 0)))
    }

    assert_eq!(finish(f(&Log::default(), "a".into(), vec![3])).unwrap(), "\"a\" 001  ");
}

#[test]
fn a_loop_may_move_an_outer_value_after_its_owned_let() {
    macro_rules! unknown {
        () => {};
    }

    #[scoped]
    fn f(log: &Log, lock: Local<'_>, mut tries: u8) -> io::Result<()> {
        loop {
            #[owned(with = Log::commit)]
            let _x = log;
            unknown!();
            tries -= 1;
            if tries == 0 {
                consume(lock);
                break Ok(());
            }
        }
    }

    let log = Log::default();
    f(&log, log.local("lock"), 2).unwrap();
    assert_eq!(log.take(), ["commit", "lock", "commit"]);
}
