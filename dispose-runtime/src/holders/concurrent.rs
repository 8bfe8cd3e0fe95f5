//! Releases the items of a collection concurrently, within one task.
//!
//! Each item waits in an [`ItemState`], which also keeps its failures. Failures are therefore
//! returned in the same order as from a sequential release, and cancellation puts back the items
//! that have not been consumed. A *lane* is the storage and waker for one release in progress.

use alloc::boxed::Box;
use alloc::collections::{BTreeMap, VecDeque};
use alloc::vec::Vec;
use core::future::poll_fn;
use core::pin::Pin;
use core::sync::atomic::{AtomicBool, Ordering};
use core::task::{Context, Poll, Waker};
use core::{fmt, iter};

use super::Entry;
use super::asynchronous::{Items, Restore, release_entry};
use super::wake_queue::{MAX_POLLS, WakeQueue};
use crate::engine::async_owner::AsyncItem;
use crate::engine::async_run::AsyncRun;
use crate::engine::deadline;
use crate::engine::deadline_timer::must_yield;
use crate::engine::progress::PriorDisposal;
use crate::engine::run::Run;
use crate::failure::failures::Failures;

#[diagnostic::on_unimplemented(
    message = "`concurrent` needs a collection, and `{Self}` is none: remove it",
    label = "not a `Vec`, `VecDeque`, `BTreeMap` or `HashMap`",
    note = "the field must be the collection itself, not a `Slot` of one; a `JoinSet` is concurrent already"
)]
pub trait Collection: Restore {}

impl<T> Collection for Vec<T> {}
impl<T> Collection for VecDeque<T> {}
impl<K: Ord, T> Collection for BTreeMap<K, T> {}
#[cfg(feature = "std")]
impl<K, T, S> Collection for std::collections::HashMap<K, T, S> where Self: Restore {}

impl Run {
    /// Evaluates the `n` of `concurrent = n`. If it is zero or panics, that is a failure, and the
    /// items are released one by one.
    pub(crate) fn max_concurrent(&mut self, evaluate: impl FnOnce() -> usize) -> usize {
        let mut max = 0;
        self.step(None, |_| {
            max = evaluate();
            if max > 0 {
                return Failures::NONE;
            }
            Failures::error("`concurrent` was given 0: give it at least 1")
        });
        max.max(1)
    }
}

#[derive(Debug)]
struct ItemState<K, T> {
    entry: Option<Entry<K, Option<T>>>,
    failures: Failures,
    prior: PriorDisposal,
}

/// All the items of a holder inside the owner `O`, in the order in which their releases start.
#[doc(hidden)]
pub struct Batch<'a, O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> {
    items: Items<'a, O, H, F>,
    run: &'a mut AsyncRun,
    states: Vec<ItemState<H::Key, H::Item>>,
    finished: Finished,
}

/// What the items that have finished mean for those that start later. Only one task uses this. The
/// fields are atomic so that the future is `Send`.
#[derive(Debug, Default)]
struct Finished {
    failed: AtomicBool,
    was_cancelled_before: AtomicBool,
}

impl<'a, O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> Batch<'a, O, H, F> {
    pub fn new(run: &'a mut AsyncRun, mut items: Items<'a, O, H, F>) -> Self {
        let state = |entry: Entry<_, _>| ItemState {
            entry: Some(entry.into_place()),
            failures: Failures::NONE,
            prior: PriorDisposal::None,
        };
        let states = iter::from_fn(|| items.pop().map(|(entry, _)| state(entry))).collect();
        Self { items, run, states, finished: Finished::default() }
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry<H::Key, Option<H::Item>>> {
        self.states.iter().flat_map(|state| &state.entry)
    }

    /// Returns the items, and the owner for use in the user's expressions.
    pub fn split(&mut self) -> (PendingItems<'_, H::Key, H::Item>, &mut O) {
        let Self { items, run, states, finished } = self;
        (PendingItems { run, waiting: states, finished, max: usize::MAX }, items.owner)
    }
}

impl<O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> Drop for Batch<'_, O, H, F> {
    fn drop(&mut self) {
        let mut left = Vec::new();
        for state in self.states.drain(..) {
            self.run.record(None, state.failures);
            self.run.note_prior_disposal(state.prior);
            left.extend(state.entry.and_then(Entry::transpose));
        }
        self.items.put_back(left.into_iter().rev());
    }
}

impl<O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> fmt::Debug for Batch<'_, O, H, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batch").finish_non_exhaustive()
    }
}

/// The items whose release has not started.
#[derive(Debug)]
pub struct PendingItems<'a, K, T> {
    run: &'a mut AsyncRun,
    waiting: &'a mut [ItemState<K, T>],
    finished: &'a Finished,
    max: usize,
}

impl<'a, K, T> PendingItems<'a, K, T> {
    /// Applies `concurrent = n`.
    pub fn at_most(mut self, max: impl FnOnce() -> usize) -> Self {
        if !self.waiting.is_empty() {
            self.max = self.run.synchronous().run.max_concurrent(max);
        }
        self
    }

    pub async fn release_concurrently<W: Future<Output = ()>>(
        self,
        mut function: impl FnMut(StartedItem<'a, K, T>) -> W,
    ) {
        let Self { run, waiting, finished, max } = self;
        let mut futures = FutureSet::new(max.min(waiting.len()));
        let mut waiting = waiting.iter_mut();
        poll_fn(|cx| {
            futures.poll_round(cx.waker(), &mut waiting, |state| {
                if finished.failed.load(Ordering::Relaxed) {
                    run.mark_failed();
                } else if finished.was_cancelled_before.load(Ordering::Relaxed) {
                    run.note_prior_disposal(PriorDisposal::Cancelled);
                }
                let mut own = AsyncRun::new(run.context, run.deadline);
                own.mark_last_step();
                function(StartedItem { run: own, state, finished })
            });
            if futures.len() == 0 && waiting.len() == 0 {
                return Poll::Ready(());
            }
            if let Some(deadline) = run.deadline {
                deadline::handles_deadline_at(deadline);
            }
            Poll::Pending
        })
        .await;
    }
}

/// One item whose release has started, with a run of its own.
#[derive(Debug)]
pub struct StartedItem<'a, K, T> {
    run: AsyncRun,
    state: &'a mut ItemState<K, T>,
    finished: &'a Finished,
}

impl<K, T> StartedItem<'_, K, T> {
    /// Takes the item out, to be passed to a release function.
    pub fn take_entry(&mut self) -> Option<(&mut AsyncRun, Entry<K, T>)> {
        Some((&mut self.run, self.state.entry.take()?.transpose()?))
    }

    /// Releases the item with its own release.
    #[expect(clippy::manual_async_fn, reason = "an `async fn` would hold `self` twice")]
    pub fn release<F>(mut self) -> impl Future<Output = ()>
    where
        T: AsyncItem<F>,
    {
        async move {
            let Self { state, run, .. } = &mut self;
            release_entry(&mut state.entry, run).await;
        }
    }
}

impl<K, T> Drop for StartedItem<'_, K, T> {
    fn drop(&mut self) {
        if self.run.has_failures() {
            self.finished.failed.store(true, Ordering::Relaxed);
        } else if self.run.prior == PriorDisposal::Cancelled {
            self.finished.was_cancelled_before.store(true, Ordering::Relaxed);
        }
        (self.state.failures, self.state.prior) = (self.run.take(), self.run.prior);
    }
}

/// How many lanes share an allocation.
const BLOCK: usize = 64;

/// The futures in progress, one in each lane. When one completes, the next reuses its lane.
struct FutureSet<W> {
    blocks: Vec<Pin<Box<[Option<W>]>>>,
    /// The number of lanes created so far, and the maximum.
    used: usize,
    max: usize,
    free: Vec<usize>,
    ready: VecDeque<usize>,
    wakes: WakeQueue,
    /// The lane that was being polled when the task's budget ran out. It is polled first in the
    /// next round, with a full budget, because an expired deadline allows it only one retry.
    interrupted: Option<usize>,
}

impl<W: Future<Output = ()>> FutureSet<W> {
    fn new(max: usize) -> Self {
        let (blocks, free, ready, wakes) = Default::default();
        Self { blocks, used: 0, max, free, ready, wakes, interrupted: None }
    }

    fn len(&self) -> usize {
        self.used - self.free.len()
    }

    /// Starts items from `waiting` while lanes are free, and polls the lanes that were woken.
    fn poll_round<I: ExactSizeIterator>(
        &mut self,
        task: &Waker,
        waiting: &mut I,
        mut start: impl FnMut(I::Item) -> W,
    ) {
        self.wakes.collect(task, &mut self.ready);
        let (mut is_first, mut woken) = (true, 0);
        while woken < MAX_POLLS {
            let lane = if let Some(lane) = self.interrupted.take() {
                lane
            } else if self.len() < self.max
                && let Some(next) = waiting.next()
            {
                let lane = self.free.pop().unwrap_or_else(|| self.add_lane());
                lane_mut(&mut self.blocks, lane).set(Some(start(next)));
                lane
            } else {
                let Some(lane) = self.ready.pop_front() else { return };
                woken += 1;
                lane
            };
            self.poll(lane, task);
            if must_yield() {
                self.interrupted = (!is_first).then_some(lane);
                break;
            }
            is_first = false;
        }
        if self.len() + waiting.len() > 0 {
            task.wake_by_ref();
        }
    }

    fn add_lane(&mut self) -> usize {
        let lane = self.used;
        if lane.is_multiple_of(BLOCK) {
            let block = (lane..self.max).take(BLOCK).map(|_| None);
            self.blocks.push(Box::into_pin(block.collect()));
        }
        self.used += 1;
        lane
    }

    fn poll(&mut self, lane: usize, task: &Waker) {
        let mut future = lane_mut(&mut self.blocks, lane);
        let mut context = Context::from_waker(self.wakes.waker(lane, task));
        if future.as_mut().as_pin_mut().is_some_and(|future| future.poll(&mut context).is_ready()) {
            future.set(None);
            self.free.push(lane);
        }
    }
}

#[allow(unsafe_code)]
fn lane_mut<T>(blocks: &mut [Pin<Box<[T]>>], lane: usize) -> Pin<&mut T> {
    // SAFETY: the items of a pinned slice do not move until they are dropped in place, and they are
    // accessed only through this pin.
    unsafe { blocks[lane / BLOCK].as_mut().map_unchecked_mut(|block| &mut block[lane % BLOCK]) }
}
