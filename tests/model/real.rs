//! Takes the steps of a case on a real tree.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use dispose_core::{exit, prelude::*, release};

use crate::case::*;
use crate::executors::{by_hand, spend_budget};
use crate::holders::{Held, panic_under};
use crate::item::{CALLS, yield_once};
use crate::objects::{Disposal, NEW_HANDLES, Object, build_root};
use crate::observe::{REPORTED, failures};
use crate::owners::{Handle, Part};
use crate::reference::Path;
use crate::shapes::{Kind, SHARED};
use crate::unwinding::while_unwinding;

pub struct Tree {
    root: Option<Box<dyn Object>>,
    /// For each shared handle, a clone to dispose and one on which to call its own methods.
    clones: BTreeMap<Id, [Arc<Handle>; 2]>,
}

impl Tree {
    pub fn new(root: &Node) -> Self {
        Self { root: Some(build_root(root)), clones: BTreeMap::new() }
    }

    /// Takes `step` on the node at `path`, which is of this `kind`.
    pub async fn step(&mut self, step: &Step, path: &Path, kind: Kind) -> Observed {
        let handles = mem::take(&mut *NEW_HANDLES.lock().unwrap());
        self.clones.extend(handles.into_iter().map(|(id, it)| (id, [it.clone(), it])));
        let _held = step.locked.then(|| self.hold_locks(path, kind));
        // This gives the task a new budget.
        yield_once().await;
        let polled = poll_at_most(step.polls, step.budget_spent, self.start(step, path));
        let returned =
            if step.unwinding { while_unwinding(|| by_hand(polled)) } else { polled.await };
        release::tokio::wait_for_spawned().await;
        let calls = mem::take(&mut *CALLS.lock().unwrap());
        Observed { calls, returned, reported: mem::take(&mut REPORTED.lock().unwrap()) }
    }

    fn target(&mut self, path: &Path) -> &mut dyn Object {
        let root: &mut dyn Object = self.root.as_deref_mut().unwrap();
        path.iter().fold(root, |owner, (field, index)| owner.field(field).at(*index))
    }

    fn on_target<'a>(
        &'a mut self,
        path: &Path,
        action: impl FnOnce(&mut dyn Object) + 'a,
    ) -> Disposal<'a> {
        let target = self.target(path);
        at_once(|| action(target))
    }

    fn hold_locks(&mut self, path: &Path, kind: Kind) -> Vec<Held> {
        let hold = |name| {
            let mut held = self.target(path).field(name).hold();
            assert!(held.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
            held
        };
        let shared = kind.fields().iter().filter(|field| field.is(SHARED));
        shared.map(|field| field.name).map(hold).collect()
    }

    fn start<'a>(&'a mut self, step: &'a Step, path: &Path) -> Disposal<'a> {
        if let Action::End(end) = step.action {
            let root = self.root.take().unwrap();
            return match end {
                End::Drop => at_once(|| drop(root)),
                End::Spawn => at_once(|| root.spawn_on_drop()),
                End::Release => root.consume(),
            };
        }
        match &step.action {
            Action::Call(call) => self.target(path).call(*call),
            Action::ReleaseAll => Box::pin(async { Ok(exit::release_all()?) }),
            Action::Poison => self.on_target(path, |target| target.poison()),
            Action::Disarm => self.on_target(path, |target| target.disarm()),
            Action::Refill(field, node) => {
                self.on_target(path, |target| target.field(field.name).put(node))
            }
            action => {
                let [clone, handle] = self.clones.get_mut(&step.target).unwrap();
                from_outside(action, clone, handle)
            }
        }
    }
}

/// Releases what a case that has failed leaves behind, so that the next one starts afresh.
impl Drop for Tree {
    fn drop(&mut self) {
        panic_under((self.root.take(), mem::take(&mut self.clones)));
        CALLS.lock().unwrap().clear();
        REPORTED.lock().unwrap().clear();
    }
}

/// Acts on a shared handle as someone who is not its owner in the tree.
fn from_outside<'a>(
    action: &Action,
    clone: &'a mut Arc<Handle>,
    handle: &'a Handle,
) -> Disposal<'a> {
    /// A lease that ends by a panic, if the flag is set.
    struct Lease<'a>(Option<dispose_core::Lease<'a, Mutex<Option<Part>>>>, bool);

    impl Drop for Lease<'_> {
        fn drop(&mut self) {
            self.0.take_if(|_| self.1).into_iter().for_each(panic_under);
        }
    }

    match *action {
        Action::CallOnClone(call) => clone.call(call),
        Action::Close => Box::pin(async { Ok(handle.close()?) }),
        Action::Revoke => at_once(|| handle.revoke()),
        Action::WhileLeased { closer, panics } => Box::pin(async move {
            let _lease = Lease(Some(handle.acquire().unwrap()), panics);
            match closer {
                Closer::Revoke => handle.revoke(),
                Closer::CloseTimeout => handle.close_timeout(Duration::ZERO)?,
                Closer::CancelledCloseAsync => handle.close_async().await?,
                Closer::DisposeWithin => clone.dispose_within(Duration::ZERO)?,
            }
            Ok(())
        }),
        _ => unreachable!("{action:?} needs no clone"),
    }
}

fn at_once<'a>(action: impl FnOnce() + 'a) -> Disposal<'a> {
    Box::pin(async {
        action();
        Ok(())
    })
}

async fn poll_at_most(polls: u32, budget_spent: bool, mut disposal: Disposal<'_>) -> Returned {
    let panicked = |payload: Box<dyn std::any::Any + Send>| {
        Returned::Panic(payload.downcast().map_or("not an item's panic".into(), |it| *it))
    };
    let mut polls = 0..polls;
    poll_fn(|cx| {
        if budget_spent {
            spend_budget(cx);
        }
        let poll = || match polls.next() {
            Some(_) => disposal.as_mut().poll(cx).map(|result| match result {
                Ok(()) => Returned::Ok,
                Err(None) => Returned::WorkError,
                Err(Some(error)) => Returned::Failures(failures(&error)),
            }),
            None => {
                drop(mem::replace(&mut disposal, at_once(|| ())));
                Poll::Ready(Returned::Cancelled)
            }
        };
        let polled =
            catch_unwind(AssertUnwindSafe(poll)).unwrap_or_else(|it| Poll::Ready(panicked(it)));
        cx.waker().wake_by_ref();
        polled
    })
    .await
}
