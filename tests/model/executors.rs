//! The ways in which a case is polled.

use std::cell::RefCell;
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::{Pin, pin};
use std::sync::LazyLock;
use std::task::{Context, Poll, Waker};

use dispose_core::testing::assert_no_leaks;
use tokio::runtime::{Builder, Handle, Runtime};

use crate::case::Executor;

static CURRENT_THREAD: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_current_thread().build().unwrap());
// With one worker, a task stays on its thread.
static MULTI_THREAD: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_multi_thread().worker_threads(1).build().unwrap());

type Verdict = Result<(), String>;

thread_local! {
    /// The future of the running task. It is kept here because a local owner is not `Send`.
    static TASK: RefCell<Option<Pin<Box<dyn Future<Output = Verdict>>>>> = const { RefCell::new(None) };
}

pub fn execute<F>(executor: Executor, start: impl FnOnce() -> F + Send + 'static) -> Verdict
where
    F: Future<Output = Verdict> + 'static,
{
    let runtime = match executor {
        Executor::ByHand => {
            let checked = catch_unwind(AssertUnwindSafe(|| assert_no_leaks(|| by_hand(start()))));
            return checked.unwrap_or_else(|_| Err("the panic is printed above".into()));
        }
        Executor::CurrentThread => &CURRENT_THREAD,
        Executor::MultiThread => &MULTI_THREAD,
    };
    let task = runtime.spawn(async {
        TASK.set(Some(Box::pin(start())));
        poll_fn(|cx| TASK.with_borrow_mut(|task| task.as_mut().unwrap().as_mut().poll(cx))).await
    });
    runtime.block_on(task).unwrap()
}

pub fn by_hand<F: Future>(future: F) -> F::Output {
    let mut future = pin!(future);
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            return output;
        }
    }
}

/// Uses up the cooperative budget of the current task, if there is one.
pub fn spend_budget(cx: &mut Context<'_>) {
    while Handle::try_current().is_ok()
        && pin!(tokio::task::coop::consume_budget()).poll(cx).is_ready()
    {}
}
