//! Awaiting an owned task through its `Slot`, as a service does to notice a crash.

use std::io;

use dispose_core::prelude::*;
use tokio::task::JoinHandle;

use crate::support::poll_times;
use crate::support::runtimes::on_each_runtime;

#[derive(AsyncDisposable)]
struct Service {
    #[owned(async)]
    server: Slot<JoinHandle<io::Result<()>>>,
}

fn crashing() -> Service {
    Service { server: tokio::spawn(async { Err(io::Error::other("crashed")) }).into() }
}

#[test]
fn a_task_that_was_awaited_through_its_slot_is_not_awaited_again() {
    on_each_runtime(async || {
        let mut service = crashing();
        let result = tokio::select! {
            result = &mut service.server => result.unwrap(),
            () = std::future::pending() => Ok(()),
        };
        assert!(service.server.is_disposed());
        assert!(poll_times(3, &mut service.server).is_none());
        assert_eq!(service.dispose_async_after(result).await.unwrap_err().to_string(), "crashed");
    });
}

#[test]
fn a_task_that_has_not_finished_stays_in_its_slot() {
    on_each_runtime(async || {
        let (go_tx, go_rx) = tokio::sync::oneshot::channel();
        let mut service = Service { server: tokio::spawn(async { go_rx.await.unwrap() }).into() };
        assert!(poll_times(3, &mut service.server).is_none());
        go_tx.send(Err(io::Error::other("late"))).unwrap();
        assert_eq!(service.dispose_async().await.unwrap_err().to_string(), "Service.server: late");
    });
}

#[test]
fn awaiting_the_task_inside_the_slot_gives_an_error_that_names_the_remedy() {
    on_each_runtime(async || {
        let mut service = crashing();
        (&mut *service.server).await.unwrap().unwrap_err();
        let error = service.dispose_async().await.unwrap_err().to_string();
        assert!(error.starts_with("Service.server: ") && error.contains("`&mut slot`"), "{error}");
    });
}
