//! `release::by_outcome` commits or rolls back wherever a release function is taken.

use std::io::{self, Write};

use dispose_core::testing::{Fake, FakeLog, capture_reports};
use dispose_core::{AtExit, BoxWriter, DisposeStack, SafeHandle, Using, prelude::*, release};

use crate::support::unwinding::while_unwinding;
use crate::support::work::{Exit, Tx, Work, run_work};
use crate::support::{Bomb, catch, failures, panic_quietly, reports};

impl Write for Tx {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

macro_rules! end {
    () => {
        release::by_outcome(Tx::commit, Tx::roll_back)
    };
}

#[derive(Disposable)]
struct Keyed(#[owned(with = end!())] Slot<Tx>);

fn stack(tx: Tx) -> DisposeStack<'static> {
    let mut stack = DisposeStack::new();
    stack.push_with(tx, end!()).unwrap();
    stack
}

/// Runs `$check` with the constructor of each container that is a resource.
macro_rules! each_container {
    ($check:ident) => {
        $check(|tx| AtExit::with(tx, end!()));
        $check(|tx| SafeHandle::with(tx, end!()));
        $check(|tx| BoxWriter::with(tx, end!()));
        $check(|tx| Keyed(tx.into()));
        $check(stack);
    };
}

fn expected(exit: Exit) -> (Vec<String>, bool) {
    let is_ok = exit == Exit::Success;
    (vec![if is_ok { "commit" } else { "rollback" }.to_owned()], is_ok)
}

#[test]
fn it_commits_exactly_when_the_program_returns_ok() {
    fn check<C: Release>(contain: fn(Tx) -> C) {
        for exit in Exit::ALL {
            let ended = run_work(|tx| {
                let container = contain(tx);
                exit.body()?;
                Ok((container, exit.step()).release()?)
            });
            assert_eq!(ended, expected(exit), "{exit:?}, {}", std::any::type_name::<C>());
        }
    }
    each_container!(check);
}

#[test]
fn a_guard_commits_only_when_it_is_closed() {
    for exit in [Exit::Success, Exit::BodyFails, Exit::BodyPanics] {
        let ended = run_work(|tx| {
            let guard = Using::with(tx, end!());
            exit.body()?;
            Ok(Using::close(guard)?)
        });
        assert_eq!(ended, expected(exit), "{exit:?}");
    }
}

#[test]
fn a_local_commits_exactly_when_its_function_returns_ok() {
    #[scoped]
    fn work(tx: Tx, exit: Exit) -> io::Result<()> {
        #[owned(with = end!())]
        let _tx = tx;
        #[owned]
        let _step = exit.step();
        exit.body()
    }

    for exit in Exit::ALL {
        assert_eq!(run_work(|tx| work(tx, exit)), expected(exit), "{exit:?}");
    }
}

#[test]
fn a_rollback_that_nothing_explains_is_an_error() {
    fn assert_refused(release: impl FnOnce(Tx) -> Result<(), DisposeError>) {
        let log = FakeLog::new();
        let error = while_unwinding(|| release(Tx::begin(&log))).unwrap_err().to_string();
        assert!(error.contains("`on_success` did not run, because the thread is panicking"));
        assert_eq!(log.released(), ["rollback"]);
    }
    fn check<C: Release>(contain: fn(Tx) -> C) {
        assert_refused(|tx| contain(tx).release());
    }

    each_container!(check);
    assert_refused(|tx| Using::close(Using::with(tx, end!())));
}

#[test]
fn a_rollback_after_a_drop_is_not_reported() {
    fn check<C>(contain: fn(Tx) -> C) {
        let log = FakeLog::new();
        assert_eq!(reports(|| drop(contain(Tx::begin(&log)))), [""; 0]);
        assert_eq!(log.released(), ["rollback"]);
    }
    each_container!(check);
}

#[test]
fn a_panic_under_a_lease_rolls_back_and_close_says_so() {
    let log = FakeLog::new();
    let handle = SafeHandle::with(Tx::begin(&log), end!());
    let work = || {
        let _lease = handle.acquire().unwrap();
        panic_quietly("half-way")
    };
    assert!(catch(work).is_err());
    let error = "`on_success` did not run, because a thread panicked while it held a lease";
    assert_eq!(failures(&handle.close().unwrap_err()), [error]);
    assert_eq!(log.released(), ["rollback"]);
}

#[test]
fn every_sharer_of_a_handle_learns_of_a_failed_commit() {
    let fake = FakeLog::new().fake("commit").failing();
    let mut first = std::sync::Arc::new(SafeHandle::with(fake, release::by_outcome(|f| f, drop)));
    let mut second = first.clone();
    assert_eq!(failures(&first.dispose().unwrap_err()), ["commit failed"]);
    assert!(second.dispose().unwrap_err().to_string().starts_with("the work was not committed"));
}

#[test]
fn a_failed_rollback_is_reported() {
    let fake = FakeLog::new().fake("rollback").failing();
    let guard = Using::with(fake, release::by_outcome(drop, Fake::release));
    assert_eq!(reports(|| drop(guard)).len(), 1);
}

#[test]
fn a_panic_in_each_function_does_not_abort() {
    let bomb = Bomb;
    let unused = move |fake: Fake| drop((fake, bomb));
    let guard = Using::with(
        FakeLog::new().fake("commit").panicking(),
        release::by_outcome(Fake::release, unused),
    );
    let (ended, reported) = capture_reports(|| catch(|| Using::close(guard)));
    assert_eq!(ended.unwrap_err(), "commit panicked");
    assert!(reported[0].to_string().contains("bomb"), "{reported:?}");
}
