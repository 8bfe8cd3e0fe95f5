//! `on_success` and `on_error`: which release runs for an outcome without a key, and which failures
//! are delivered.

use std::io;

use dispose_core::prelude::*;
use dispose_core::testing::{Fake, FakeEvent, FakeLog};

use crate::support::work::{Exit, Tx, Work, run_work};
use crate::support::{catch, failures, finish, poll_times, reports};

fn failed() -> io::Result<()> {
    Err(io::Error::other("the work failed"))
}

#[test]
fn the_unnamed_outcome_goes_to_with_or_to_the_items_release_or_to_its_drop() {
    #[derive(Disposable)]
    struct Owner {
        #[owned(on_error = Tx::roll_back)]
        dropped: Slot<Tx>,
        #[owned(on_success = drop)]
        own: Slot<Fake>,
        #[owned(on_error = Tx::roll_back, with = Tx::commit)]
        with: Slot<Tx>,
    }

    for (result, expected) in
        [(Ok(()), &["commit"][..]), (failed(), &["rollback", "own", "rollback"])]
    {
        let log = FakeLog::new();
        let (tx, succeeds) = (|| Tx::begin(&log).into(), result.is_ok());
        let mut owner = Owner { dropped: tx(), own: log.fake("own").into(), with: tx() };
        assert_eq!(owner.dispose_after(result).is_ok(), succeeds);
        assert!(owner.is_disposed() && log.released() == expected, "{:?}", log.events());
    }
}

#[test]
fn an_async_outcome_without_a_key_prefers_the_async_release() {
    #[derive(AsyncDisposable)]
    #[allow(deprecated, reason = "an owner without a flag must keep working")]
    struct Owner {
        #[owned(async, on_success = async |tx| tx.commit())]
        dropped: Slot<Tx>,
        #[owned(async, on_success = async |_| ())]
        plain: Slot<io::Result<()>>,
        #[owned(async, on_success = async |_| ())]
        awaited: Slot<Fake>,
    }

    let log = FakeLog::new();
    let owner = || Owner {
        dropped: Tx::begin(&log).into(),
        plain: failed().into(),
        awaited: log.fake("awaited").pausing(1).into(),
    };
    let mut polled = owner();
    let message = reports(|| {
        let mut disposal = std::pin::pin!(polled.dispose_async_after(failed()));
        assert!(poll_times(1, &mut disposal).is_none());
        finish(disposal).unwrap_err();
    });
    assert_eq!(message, ["Owner.plain: the work failed"]);

    // A drop abandons only what it would have had to await.
    assert_eq!(
        reports(|| drop(owner())),
        [
            "Owner.plain: the work failed",
            "`Owner` was dropped without `dispose_async`, which abandons Owner.awaited"
        ]
    );
    let events: Vec<_> = log.events().into_iter().map(|(_, event)| event).collect();
    assert_eq!(events, [FakeEvent::Released, FakeEvent::Abandoned]);
}

#[test]
fn one_failed_commit_rolls_the_rest_of_a_collection_back() {
    #[derive(Disposable)]
    struct Plain {
        #[owned(on_success = |n| self.commit(n), on_error = |n| self.message.push(format!("undo {n}")))]
        items: Vec<u8>,
        message: Vec<String>,
        disposed: DisposeFlag,
    }

    #[derive(AsyncDisposable)]
    struct Awaited {
        #[owned(async, on_success = async |n| self.inner.commit(n))]
        #[owned(on_error = async |n| self.inner.message.push(format!("undo {n}")))]
        items: Vec<u8>,
        #[dispose(skip)]
        inner: Plain,
        disposed: DisposeFlag,
    }

    impl Plain {
        fn commit(&mut self, n: u8) -> io::Result<()> {
            self.message.push(format!("commit {n}"));
            if n == 2 { failed() } else { Ok(()) }
        }
    }

    let plain = |items| Plain { items, message: Vec::new(), disposed: DisposeFlag::new() };
    let expected = ["commit 3", "commit 2", "undo 1", "undo 0"];
    let mut owner = plain(vec![0, 1, 2, 3]);
    assert_eq!(failures(&owner.dispose().unwrap_err()), ["Plain.items[2]: the work failed"]);
    assert_eq!(owner.message, expected);

    let mut owner =
        Awaited { items: vec![0, 1, 2, 3], inner: plain(vec![]), disposed: DisposeFlag::new() };
    let error = finish(owner.dispose_async()).unwrap_err();
    assert_eq!(failures(&error), ["Awaited.items[2]: the work failed"]);
    assert_eq!(owner.inner.message, expected);
}

#[test]
fn dispose_after_returns_the_works_own_error_and_reports_the_rest() {
    let log = FakeLog::new();
    let failing = || Slot::new(log.fake("close").failing());
    let own = || Err::<u8, _>(io::Error::from_raw_os_error(5));
    let message = reports(|| {
        assert_eq!(failing().dispose_after(own()).unwrap_err().raw_os_error(), Some(5));
        let error = finish(failing().dispose_async_after(own())).unwrap_err();
        assert_eq!(error.raw_os_error(), Some(5));
    });
    assert_eq!(message, ["close failed (in `Slot<Fake>`)"; 2]);

    assert_eq!(failing().dispose_after(io::Result::Ok(7)).unwrap_err().to_string(), "close failed");
    let mut boxed: Box<dyn Disposable> = Box::new(Slot::new(log.fake("fine")));
    assert_eq!(boxed.dispose_after(io::Result::Ok(7)).unwrap(), 7);
    let panicking = || Slot::new(log.fake("close").panicking()).dispose_after(own()).is_ok();
    assert_eq!(catch(panicking), Err("close panicked".into()));
}

#[scoped]
fn sync_local(tx: Tx, exit: Exit) -> io::Result<()> {
    #[owned(on_success = Tx::commit, on_error = |tx| tx.roll_back())]
    let _tx = tx;
    #[owned(on_error = drop)]
    let _step = exit.step();
    exit.body()?;
    Ok(())
}

#[scoped]
async fn async_local(tx: Tx, exit: Exit) -> io::Result<()> {
    #[owned(async, on_success = async |tx| tx.commit(), with = async |tx| tx.roll_back())]
    let _tx = tx;
    #[owned(async, on_error = async |_| ())]
    let _step = exit.step();
    exit.body()?;
    Ok(())
}

#[test]
fn a_local_commits_only_on_the_way_to_ok() {
    for exit in Exit::ALL {
        let succeeds = exit == Exit::Success;
        let expected = (vec![if succeeds { "commit" } else { "rollback" }.to_owned()], succeeds);
        assert_eq!(run_work(|tx| sync_local(tx, exit)), expected, "{exit:?}");
        assert_eq!(run_work(|tx| finish(async_local(tx, exit))), expected, "{exit:?}");
    }
    let cancelled =
        run_work(|tx| poll_times(1, async_local(tx, Exit::Success)).unwrap_or(failed()));
    assert_eq!(cancelled, (vec![], false));
}

#[test]
fn each_turn_of_a_loop_has_its_own_outcome() {
    #[scoped]
    fn turns(log: &FakeLog) -> io::Result<()> {
        for turn in 0.. {
            #[owned(on_success = Tx::commit, on_error = Tx::roll_back)]
            let _tx = Tx::begin(log);
            match turn {
                0 => continue,
                1 => {}
                _ => return failed(),
            }
        }
        Ok(())
    }

    let log = FakeLog::new();
    turns(&log).unwrap_err();
    assert_eq!(log.released(), ["commit", "commit", "rollback"]);
}

#[test]
fn the_futures_are_send_for_an_owner_that_borrows() {
    #[derive(AsyncDisposable)]
    struct Owner<'a> {
        name: &'a str,
        #[owned(async, on_success = async |log| log.fake(self.name))]
        log: Slot<&'a FakeLog>,
    }

    fn send<F: Future + Send>(future: F) -> F {
        future
    }

    let (log, name) = (FakeLog::new(), String::from("kept"));
    let done = finish(send(async {
        async_local(Tx::begin(&log), Exit::Success).await?;
        Owner { name: &name, log: Slot::new(&log) }.dispose_async_after(io::Result::Ok(())).await
    }));
    assert!(done.is_ok() && log.released() == ["commit", "kept"]);
}
