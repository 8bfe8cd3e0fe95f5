//! `#[dispose(local)]`: async owners that are not `Send`.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::future::pending;
use std::io;
use std::rc::Rc;
use std::time::Duration;

use dispose_core::prelude::*;
use dispose_core::testing::{Fake, FakeEvent, FakeLog};
use futures_lite::future::{block_on, yield_now};

use crate::support::work::{Exit, Tx, Work, run_work};
use crate::support::{failures, finish, in_time, poll_times, reports};

/// Neither it nor the future of its `close` is `Send`.
struct Session(Rc<Fake>);

impl Session {
    async fn close(self) -> Option<Fake> {
        yield_now().await;
        Rc::into_inner(self.0)
    }
}

#[derive(AsyncDisposable)]
#[dispose(local)]
struct Leaf(#[owned(async, with = Session::close)] Slot<Session>);

fn leaf(fake: Fake) -> Leaf {
    Leaf(Session(Rc::new(fake)).into())
}

#[derive(AsyncDisposable)]
struct Ordinary(#[owned(async)] Slot<Fake>);

#[derive(AsyncDisposable)]
#[dispose(local, pre_async = Self::pre)]
struct Root<'a> {
    #[owned(async)]
    ordinary: Ordinary,
    #[owned(async)]
    boxed: Box<Leaf>,
    #[owned(async)]
    held: BTreeMap<Rc<str>, Leaf>,
    #[owned(async, concurrent)]
    many: Vec<Leaf>,
    #[owned(async, on_error = async |leaf| leaf)]
    unnamed: Slot<Leaf>,
    #[owned]
    plain: Slot<Fake>,
    hooks: &'a RefCell<u8>,
    disposed: DisposeFlag,
}

impl Root<'_> {
    async fn pre(&mut self) {
        *self.hooks.borrow_mut() += 1;
    }
}

const ORDER: [&str; 7] = ["plain", "unnamed", "many 1", "many 0", "held", "boxed", "ordinary"];

fn root<'a>(log: &FakeLog, hooks: &'a RefCell<u8>) -> Root<'a> {
    Root {
        ordinary: Ordinary(log.fake("ordinary").into()),
        boxed: Box::new(leaf(log.fake("boxed"))),
        held: [("key".into(), leaf(log.fake("held").failing()))].into(),
        many: vec![leaf(log.fake("many 0")), leaf(log.fake("many 1"))],
        unnamed: leaf(log.fake("unnamed")).into(),
        plain: log.fake("plain").into(),
        hooks,
        disposed: DisposeFlag::new(),
    }
}

#[test]
fn a_local_owner_owns_local_and_ordinary_ones_on_a_thread_per_core_runtime() {
    in_time(|| {
        let (log, runtime) =
            (FakeLog::new(), tokio::runtime::Builder::new_current_thread().build());
        let (tasks, theirs) = (tokio::task::LocalSet::new(), log.clone());
        let task = tasks.spawn_local(async move {
            let hooks = RefCell::new(0);
            let mut root = root(&theirs, &hooks);
            let error = root.dispose_async().await.unwrap_err();
            assert!(root.is_disposed() && root.dispose_async().await.is_ok());
            (failures(&error), hooks.take())
        });
        let message = tasks.block_on(&runtime.unwrap(), task).unwrap();
        assert_eq!(message, (vec!["Root.held[0].0: held failed".into()], 1));
        assert_eq!(log.released(), ORDER);
    });
}

#[test]
fn a_dropped_local_owner_is_abandoned_and_reported_once() {
    let (log, hooks) = (FakeLog::new(), RefCell::new(0));
    let message = reports(|| drop(root(&log, &hooks)));
    assert!(
        matches!(&message[..], [it] if it.ends_with("Root.boxed.0, Root.ordinary.0")),
        "{message:?}"
    );
    assert_eq!((log.released(), log.events().len()), (vec!["plain".into()], 7));
    assert!(reports(|| leaf(log.fake("known")).abandon()).is_empty());
}

#[test]
fn after_a_cancellation_at_any_poll_each_item_ends_once() {
    for polls in 1..=4 {
        let (log, hooks) = (FakeLog::new(), RefCell::new(0));
        let mut root = root(&log, &hooks);
        let message = reports(|| {
            assert!(poll_times(polls, root.dispose_async()).is_none());
            drop(finish(root.release_async()));
        });
        let dropped = log.events().iter().filter(|it| it.1 == FakeEvent::Dropped).count();
        assert_eq!(message.concat().matches("was cancelled").count(), dropped, "{message:?}");
        assert_eq!(log.released().len() + dropped, ORDER.len());
    }
}

#[test]
fn outcomes_reach_a_local_owner_by_itself_and_as_a_local() {
    #[derive(AsyncDisposable)]
    #[allow(deprecated, reason = "an owner without a flag must keep working")]
    #[dispose(local)]
    struct Unit(
        #[owned(on_success = Tx::commit, on_error = Tx::roll_back)] Slot<Tx>,
        #[owned(async)] Leaf,
    );

    #[scoped]
    async fn in_scope(unit: Unit, exit: Exit) -> io::Result<()> {
        #[owned(async)]
        let _unit = unit;
        exit.body()
    }

    for exit in Exit::ALL {
        let succeeds = exit == Exit::Success;
        let expected = (vec![if succeeds { "commit" } else { "rollback" }.to_owned()], succeeds);
        let unit = |tx: Tx| Unit(tx.into(), leaf(exit.step()));
        assert_eq!(run_work(|tx| finish(unit(tx).dispose_async_after(exit.body()))), expected);
        assert_eq!(run_work(|tx| finish(in_scope(unit(tx), exit))), expected);
    }
}

#[test]
fn a_timeout_holds_in_a_local_owner_that_contains_itself() {
    #[derive(AsyncDisposable)]
    #[dispose(local)]
    enum Chain {
        End(#[owned(async, with = async |_held| pending::<()>().await)] Slot<Rc<()>>),
        Link(#[owned] Slot<Fake>, #[owned(async)] Box<Chain>),
    }

    let log = FakeLog::new();
    let last = log.fake("last");
    let error = in_time(|| {
        let mut chain = Chain::Link(last.into(), Box::new(Chain::End(Rc::new(()).into())));
        block_on(chain.dispose_async_within(Duration::from_millis(10))).unwrap_err()
    });
    assert!(
        error.to_string().starts_with("Chain.Link.1.End.0: the release did not end"),
        "{error}"
    );
    assert_eq!(log.released(), ["last"]);
}

#[test]
fn an_ordinary_owner_that_contains_itself_may_name_one_outcome() {
    #[derive(AsyncDisposable)]
    struct Chain(
        #[owned(async, on_error = async |_| ())] Option<Box<Chain>>,
        #[owned(on_success = Tx::commit)] Slot<Tx>,
        DisposeFlag,
    );

    let log = FakeLog::new();
    let link = |next, _| Some(Box::new(Chain(next, Tx::begin(&log).into(), DisposeFlag::new())));
    finish((0..3).fold(None, link).dispose_async()).unwrap();
    assert_eq!(log.released(), ["commit"; 3]);
}

#[test]
fn a_local_owner_that_a_release_fn_hands_back_in_a_result_is_awaited() {
    #[derive(AsyncDisposable)]
    #[dispose(local)]
    struct Wrapped(#[owned(async, with = async |it| it)] Vec<io::Result<Leaf>>, DisposeFlag);

    let log = FakeLog::new();
    let items = vec![Ok(leaf(log.fake("inner"))), Err(io::Error::other("refused"))];
    let error = finish(Wrapped(items, DisposeFlag::new()).dispose_async()).unwrap_err();
    assert_eq!(failures(&error), ["Wrapped.0[1]: refused"]);
    assert_eq!(log.released(), ["inner"]);
}
