//! The arguments of `bail!` and `ensure!` mean what they would without `#[scoped]`. Where that rules
//! out awaiting the release, the exit is a hidden one.

use std::cell::Cell;
use std::error::Error;
use std::sync::Mutex;

use anyhow::{Result, anyhow, bail, ensure};
use dispose_core::prelude::*;
use dispose_core::testing::capture_reports;
use futures_lite::future::yield_now;

use super::{Local, Log, send};
use crate::support::{catch, finish};

/// A transaction that logs how it ends.
struct Work<'a>(Option<&'a Log>);

impl Work<'_> {
    async fn commit(mut self) {
        self.0.take().unwrap().commit_async().await;
    }

    async fn roll_back(mut self) {
        self.0.take().unwrap().roll_back_async().await;
    }
}

impl Drop for Work<'_> {
    fn drop(&mut self) {
        self.0.inspect(|log| log.push("abandon"));
    }
}

fn eat(_: Local<'_>) -> bool {
    false
}

/// Returns the error's message or `ok`, and then the log.
fn outcome(f: impl AsyncFnOnce(&Log) -> Result<()>) -> String {
    let log = Log::default();
    let (result, _) = capture_reports(|| finish(f(&log)));
    let end = result.map_or_else(|error| error.to_string(), |()| "ok".into());
    format!("{end}: {}", log.take().join(", "))
}

#[test]
fn a_value_that_is_not_send_may_be_in_scope() {
    fn parse(text: &str) -> Result<u8, Box<dyn Error>> {
        Ok(text.parse()?)
    }

    #[scoped]
    async fn f(log: &Log, texts: &[&str], count: &Mutex<u8>) -> Result<()> {
        for text in texts {
            #[owned(async, on_success = Work::commit, on_error = Work::roll_back)]
            let _work = Work(Some(log));
            if let Err(error) = parse(text) {
                bail!("no: {error}")
            }
            let guard = count.lock().unwrap();
            ensure!(*guard == 1);
        }
        Ok(())
    }

    let call = |text, count| outcome(async |log| send(f(log, &[text], &Mutex::new(count))).await);
    assert_eq!(call("1", 1), "ok: commit");
    assert_eq!(call("?", 1), "no: invalid digit found in string: rollback");
    assert_eq!(call("1", 2), "Condition failed: `*guard == 1` (2 vs 1): rollback");
}

#[test]
fn a_condition_that_awaits_may_borrow_what_is_not_sync() {
    #[scoped]
    async fn f(log: &Log, count: Cell<u8>) -> Result<()> {
        {
            #[owned(async, on_success = Work::commit, on_error = Work::roll_back)]
            let _work = Work(Some(log));
            ensure!(std::future::ready(0).await < count.get(), "none");
        }
        Ok(())
    }

    assert_eq!(outcome(async |log| send(f(log, Cell::new(0))).await), "none: rollback");
}

#[test]
fn a_condition_that_may_move_a_guard_does_not_drop_it_early() {
    #[scoped]
    async fn f(log: &Log, holds: [bool; 3]) -> Result<()> {
        let (first, second, third) = (log.local("1"), log.local("2"), log.local("3"));
        {
            #[owned(async, on_success = Work::commit, on_error = Work::roll_back)]
            let _work = Work(Some(log));
            ensure!(holds[0] || eat(first));
            anyhow::ensure!(holds[1] || eat(second), "known");
            ensure!(format!("{}", holds[2] || eat(third)) == "true", "in a macro");
            log.push("end");
        }
        Ok(())
    }

    let call = |holds| outcome(async |log| f(log, holds).await);
    assert_eq!(call([true; 3]), "ok: end, commit, 3, 2, 1");
    assert_eq!(call([true, false, true]), "known: 2, rollback, 3, 1");
    let hidden = "Condition failed: `holds[0] || eat(first)`: 1, abandon, 3, 2";
    assert_eq!(call([false, true, true]), hidden);
}

#[test]
fn a_condition_that_branches_and_moves_nothing_is_a_visible_exit() {
    #[scoped]
    async fn f(log: &Log, text: String) -> Result<()> {
        {
            #[owned(async, on_success = Work::commit, on_error = Work::roll_back)]
            let _work = Work(Some(log));
            ensure!(!text.is_empty() && matches!(text.len(), 1 | 2), "bad");
        }
        Ok(())
    }

    assert_eq!(outcome(async |log| f(log, "a".into()).await), "ok: commit");
    assert_eq!(outcome(async |log| f(log, "abc".into()).await), "bad: rollback");
}

#[test]
fn an_error_moves_its_values_only_if_the_condition_fails() {
    #[scoped]
    async fn f(log: &Log, holds: bool) -> Result<()> {
        let lock = log.local("lock");
        {
            #[owned(async, on_success = Work::commit, on_error = Work::roll_back)]
            let _work = Work(Some(log));
            ensure!(holds, "{}", eat(lock));
        }
        Ok(())
    }

    assert_eq!(outcome(async |log| f(log, true).await), "ok: commit, lock");
    assert_eq!(outcome(async |log| f(log, false).await), "false: lock, rollback");
}

#[test]
fn a_macro_in_the_condition_may_await() {
    async fn later(holds: bool) -> Result<()> {
        yield_now().await;
        holds.then_some(()).ok_or_else(|| anyhow!("no"))
    }

    #[scoped]
    async fn f(log: &Log, [a, b]: [bool; 2]) -> Result<()> {
        {
            #[owned(async, on_success = Work::commit, on_error = Work::roll_back)]
            let _work = Work(Some(log));
            ensure!(tokio::try_join!(later(a), later(true)).is_ok());
            ensure!(tokio::try_join!(later(true), later(b)).is_ok(), "with a message");
        }
        Ok(())
    }

    let call = |holds| outcome(async |log| send(f(log, holds)).await);
    assert_eq!(call([true, true]), "ok: commit");
    assert_eq!(call([true, false]), "with a message: rollback");
    assert!(call([false, true]).ends_with(".is_ok()`: abandon"));
}

#[test]
fn a_loop_may_move_a_variable_before_ensure_and_assign_it_afterwards() {
    #[scoped]
    async fn f(log: &Log, mut text: String) -> Result<()> {
        for _ in 0..2 {
            #[owned(async, on_success = Work::commit, on_error = Work::roll_back)]
            let _work = Work(Some(log));
            let is_long = text.into_bytes().len() > 1;
            ensure!(is_long);
            text = String::new();
        }
        Ok(())
    }

    let expected = "Condition failed: `is_long`: commit, rollback";
    assert_eq!(outcome(async |log| f(log, "ab".into()).await), expected);
}

#[test]
fn a_loop_may_move_a_variable_on_the_way_to_a_nested_bail() {
    #[scoped]
    async fn f(log: &Log, lock: Local<'_>) -> Result<()> {
        for n in 0..2 {
            #[owned(async, on_success = Work::commit, on_error = Work::roll_back)]
            let _work = Work(Some(log));
            if n == 1 {
                let is_eaten = eat(lock);
                if is_eaten {
                    bail!("eaten");
                }
                match n {
                    0 => bail!("zero"),
                    _ => bail!("more"),
                }
            }
        }
        Ok(())
    }

    assert_eq!(
        outcome(async |log| f(log, log.local("lock")).await),
        "more: commit, lock, rollback"
    );
}

#[test]
fn a_condition_may_give_a_variable_its_first_value() {
    #[scoped]
    async fn f(log: &Log, [a, b]: [u8; 2]) -> Result<()> {
        {
            #[owned(async, on_success = Work::commit, on_error = Work::roll_back)]
            let _work = Work(Some(log));
            let (first, second);
            ensure!({
                first = a;
                first > 0
            });
            ensure!(
                {
                    second = b;
                    second > 0
                },
                "with a message"
            );
            log.push(&(first + second).to_string());
        }
        Ok(())
    }

    let call = |values| outcome(async |log| f(log, values).await);
    assert_eq!(call([1, 2]), "ok: 3, commit");
    assert_eq!(call([1, 0]), "with a message: rollback");
    assert!(call([0, 1]).ends_with(": abandon"));
}

#[test]
fn a_question_mark_in_an_argument_awaits_the_release() {
    #[scoped]
    async fn f(log: &Log, text: &str, number: &str) -> Result<()> {
        for x in [7] {
            let lock = log.local("lock");
            #[owned(async, on_success = Work::commit, on_error = Work::roll_back)]
            let _work = Work(Some(log));
            anyhow::ensure!(text.parse::<bool>()?, "bad {}", x);
            bail!("{} {}", number.parse::<u8>()?, eat(lock));
        }
        Ok(())
    }

    let call = |text, number| outcome(async |log| f(log, text, number).await);
    assert_eq!(call("false", ""), "bad 7: rollback, lock");
    assert_eq!(call("?", ""), "provided string was not `true` or `false`: rollback, lock");
    // A listed difference: what a later argument would have moved is dropped before the release.
    assert_eq!(call("true", "?"), "invalid digit found in string: lock, rollback");
}

#[test]
fn each_of_several_calls_in_a_row_awaits_the_release() {
    #[scoped]
    async fn f(log: &Log, n: u8) -> Result<()> {
        {
            #[owned(async, on_success = Work::commit, on_error = Work::roll_back)]
            let _work = Work(Some(log));
            ensure!(n != 0, "zero");
            ensure!(n != 1, "one");
            #[cfg(any())]
            ensure!(n != 2, "removed");
            ensure!(n != 2, "two");
        }
        Ok(())
    }

    let ends = [0, 1, 2, 3].map(|n| outcome(async |log| f(log, n).await));
    assert_eq!(ends, ["zero: rollback", "one: rollback", "two: rollback", "ok: commit"]);
}

#[test]
fn a_call_that_could_mean_something_else_is_a_hidden_exit() {
    macro_rules! unknown {
        () => {
            "unknown"
        };
    }

    #[scoped]
    async fn f(log: &Log, n: u8, error: anyhow::Error) -> Result<()> {
        let holds = n != 0;
        {
            #[owned(async, on_success = Work::commit, on_error = Work::roll_back)]
            let _work = Work(Some(log));
            ensure!(holds, error);
            ensure!(n != 1, "{}", unknown!());
            ensure!(n != 2, anyhow!("{}", format!("known")));
            #[allow(unreachable_code)]
            if n == 3 {
                bail!("followed");
                log.push("never");
            }
        }
        Ok(())
    }

    let ends = [0, 1, 2, 3].map(|n| outcome(async |log| f(log, n, anyhow!("names")).await));
    assert_eq!(
        ends,
        ["names: abandon", "unknown: abandon", "known: rollback", "followed: abandon"]
    );
}

#[test]
fn the_error_of_another_macro_is_coerced() {
    macro_rules! ensure {
        ($condition:expr) => {
            if !$condition {
                return Err(Box::new(std::fmt::Error));
            }
        };
    }

    #[scoped]
    async fn f(log: &Log) -> Result<(), Box<dyn Error + Send + Sync>> {
        {
            #[owned(async, on_success = Work::commit, on_error = Work::roll_back)]
            let _work = Work(Some(log));
            ensure!(log.take().len() > 1);
        }
        Ok(())
    }

    let log = Log::default();
    assert!(finish(f(&log)).unwrap_err().is::<std::fmt::Error>());
    assert_eq!(log.take(), ["rollback"]);
}

#[test]
fn another_macro_that_waits_or_goes_on_panics_unless_it_is_renamed() {
    macro_rules! renamed {
        ($condition:expr) => {
            if !$condition {
                yield_now().await;
            }
        };
        ($condition:expr, $($message:tt)*) => {
            if !$condition {
                drop(format!($($message)*));
            }
        };
    }
    use renamed as ensure;

    #[scoped]
    async fn f(log: &Log, n: u8) -> Result<()> {
        {
            #[owned(async, on_success = Work::commit, on_error = Work::roll_back)]
            let _work = Work(Some(log));
            renamed!(n != 0);
            renamed!(n != 0, "{}", n.pow(2));
            ensure!(n != 1);
            ensure!(n != 2, "{}", n.pow(2));
        }
        Ok(())
    }

    let call = |n| catch(|| outcome(async |log| f(log, n).await));
    assert_eq!(call(0).unwrap(), "ok: commit");
    assert!(call(1).unwrap_err().contains("not to await: import this one under another name"));
    assert!(call(2).unwrap_err().contains("to return if its condition is false"));
}
