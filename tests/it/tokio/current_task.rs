//! What a disposal does and does not take from the tokio task in which it runs.

use std::future::{Ready, pending, ready};
use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dispose_core::testing::{Fake, FakeLog};
use dispose_core::{AsyncDisposeStack, SpawnOnDrop, prelude::*, release};
use tokio::runtime::Builder;
use tokio::sync::mpsc;
use tokio::task::coop::has_budget_remaining;

use crate::support::runtimes::on_each_runtime;
use crate::support::work::Work;
use crate::support::{PATIENCE, finish, poll_times, reports};

/// Receives ready messages until tokio wants the task to yield.
async fn use_up_the_budget() {
    let (sender, mut receiver) = mpsc::unbounded_channel();
    while has_budget_remaining() {
        sender.send(()).unwrap();
        receiver.recv().await;
    }
}

#[test]
fn drop_reaches_every_field_in_a_task_that_has_used_up_its_budget() {
    #[derive(AsyncDisposable)]
    struct Server {
        #[owned]
        log: Slot<Fake>,
        #[owned(async, concurrent)]
        clients: Vec<Fake>,
        #[owned(async, with = async |()| pending::<()>().await)]
        listener: Slot<()>,
        disposed: DisposeFlag,
    }

    async fn serve(log: FakeLog, is_cancelled_first: bool) {
        let clients = vec![log.fake("first"), log.fake("second")];
        let (log, disposed) = (log.fake("log").into(), DisposeFlag::new());
        let mut server = Server { log, clients, listener: ().into(), disposed };
        if is_cancelled_first {
            reports(|| drop(poll_times(1, server.dispose_async())));
        }
        use_up_the_budget().await;
        let reported = reports(|| drop(server));
        assert!(reported[0].ends_with("Server.clients[1], Server.clients[0]"), "{reported:?}");
    }

    on_each_runtime(async || {
        for is_cancelled_first in [false, true] {
            let log = FakeLog::new();
            tokio::spawn(serve(log.clone(), is_cancelled_first)).await.unwrap();
            assert_eq!((log.released(), log.events().len()), (vec!["log".into()], 3));
        }
    });
}

#[test]
fn a_function_that_returns_a_future_sees_the_timeout_of_its_field() {
    fn close(sender: std::sync::mpsc::Sender<Option<Duration>>) -> Ready<()> {
        sender.send(release::time_left()).unwrap();
        ready(())
    }

    #[derive(AsyncDisposable)]
    struct Client(
        #[owned(async, with = close, timeout = PATIENCE)]
        Slot<std::sync::mpsc::Sender<Option<Duration>>>,
    );

    let (sender, receiver) = std::sync::mpsc::channel();
    finish(Client(sender.into()).dispose_async()).unwrap();
    assert!(receiver.recv().unwrap().is_some_and(|left| left <= PATIENCE));
}

#[test]
fn a_spawn_on_drop_whose_owner_was_disposed_is_not_reported() {
    #[derive(AsyncDisposable)]
    struct Client(#[owned(async)] Slot<Fake>);

    for is_dropped_in_the_runtime in [true, false] {
        let reported = reports(|| {
            let runtime = Builder::new_current_thread().build().unwrap();
            let mut wrapper = SpawnOnDrop::new(Client(FakeLog::new().fake("socket").into()));
            runtime.block_on(wrapper.dispose_async()).unwrap();
            let _entered = is_dropped_in_the_runtime.then(|| runtime.enter());
            drop(wrapper);
        });
        assert_eq!(reported, [""; 0]);
    }
}

#[test]
fn the_outcome_does_not_reach_a_task_on_an_executor_that_a_release_function_drives() {
    async fn run_unrelated_task(log: FakeLog) -> Result<(), DisposeError> {
        let runtime = Builder::new_current_thread().build().unwrap();
        let task = runtime
            .spawn(release::sole_async(Arc::new(Mutex::new(AsyncDisposeStack::begin(&log)))));
        runtime.block_on(task).unwrap()
    }

    #[derive(AsyncDisposable)]
    struct Owner(#[owned(async, with = run_unrelated_task)] Slot<FakeLog>);

    let (log, failed) = (FakeLog::new(), Err::<(), _>(io::Error::other("the work failed")));
    finish(Owner(log.clone().into()).dispose_async_after(failed)).unwrap_err();
    assert_eq!(log.released(), ["commit"]);
}
