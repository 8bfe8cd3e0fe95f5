//! The resource at the leaves of a real tree, and the log of what happens to it.

use std::future::{pending, poll_fn};
use std::sync::Mutex;
use std::task::Poll;
use std::time::Duration;
use std::{io, mem, panic};

use dispose_core::{prelude::*, release};
use tokio::task::coop::has_budget_remaining;

use crate::case::{Fault, Id, Settings};

/// The calls since the last step. Cases run one at a time, because the reporter is global too.
pub static CALLS: Mutex<Vec<(Id, &'static str)>> = Mutex::new(Vec::new());

/// Logged when a release function returns `Ok`.
pub const SUCCEEDED: &str = "succeeded";

pub fn log(id: Id, function: &'static str) {
    CALLS.lock().unwrap().push((id, function));
}

/// Panics without calling the panic hook, so that nothing is printed.
pub fn panic_quietly(message: String) -> ! {
    panic::resume_unwind(Box::new(message))
}

pub fn finish(id: Id, fault: Fault) -> io::Result<()> {
    match fault {
        Fault::None => log(id, SUCCEEDED),
        Fault::Error => return Err(io::Error::other(format!("{id} failed"))),
        Fault::Panic => panic_quietly(id.to_string()),
    }
    Ok(())
}

/// Is pending once, and asks to be polled again.
pub async fn yield_once() {
    let mut has_yielded = false;
    poll_fn(|cx| {
        if mem::replace(&mut has_yielded, true) {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

pub struct Item(pub Id, pub Settings);

impl Item {
    fn start(self, function: &'static str) -> (Id, Settings) {
        let item = mem::ManuallyDrop::new(self);
        log(item.0, function);
        (item.0, item.1)
    }

    pub fn run(self, function: &'static str) -> io::Result<()> {
        let (id, settings) = self.start(function);
        finish(id, settings.fault)
    }

    pub async fn run_async(self, function: &'static str) -> io::Result<()> {
        let (id, settings) = self.start(function);
        for pauses in 0..settings.yields {
            // A release that is about to time out must not wake its lane of a `concurrent` field.
            // The next item in that lane would be polled early, which is allowed but not modelled.
            if release::time_left() == Some(Duration::ZERO)
                && (pauses > 0 || has_budget_remaining())
            {
                pending::<()>().await;
            }
            yield_once().await;
        }
        finish(id, settings.fault)
    }
}

macro_rules! release_functions {
    ($($name:ident $async_name:ident),*) => {$(
        pub fn $name(item: Item) -> io::Result<()> {
            item.run(stringify!($name))
        }

        pub fn $async_name(item: Item) -> impl Future<Output = io::Result<()>> + Send {
            item.run_async(stringify!($name))
        }
    )*};
}
release_functions!(on_success on_success_async, on_error on_error_async, with with_async);

pub fn on_abandon(item: Item) -> io::Result<()> {
    item.run("on_abandon")
}

impl Release for Item {
    fn release(self) -> Result<(), DisposeError> {
        self.run("release").map_err(DisposeError::new)
    }
}

impl AsyncRelease for Item {
    async fn release_async(self) -> Result<(), DisposeError> {
        self.run_async("release_async").await.map_err(DisposeError::new)
    }

    fn abandon(self) {
        self.start("abandon");
    }
}

impl Drop for Item {
    fn drop(&mut self) {
        log(self.0, "drop");
    }
}
