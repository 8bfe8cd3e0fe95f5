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
use super::asynchronous::{Items, Restore, release_in_place};
use super::wake_queue::{MAX_POLLS, WakeQueue};
use crate::engine::async_run::AsyncRun;
use crate::engine::deadline;
use crate::engine::deadline_timer::must_yield;
use crate::engine::prior_disposal::PriorDisposal;
use crate::engine::send_mode::AsyncItem;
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

#[derive(Debug)]
struct Place<K, T> {
    entry: Option<Entry<K, T>>,
    failures: Failures,
    prior: PriorDisposal,
}

/// All the items of a holder inside the owner `O`, in the order in which their releases start.
#[doc(hidden)]
pub struct Batch<'a, O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> {
    items: Items<'a, O, H, F>,
    run: &'a mut AsyncRun,
    places: Vec<Place<H::Key, H::Item>>,
    /// Only one task uses this. It is atomic so that the future is `Send`.
    failed: AtomicBool,
}

impl<'a, O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> Batch<'a, O, H, F> {
    pub fn new(run: &'a mut AsyncRun, mut items: Items<'a, O, H, F>) -> Self {
        let place = |entry| Place {
            entry: Some(entry),
            failures: Failures::NONE,
            prior: PriorDisposal::Nothing,
        };
        let places = iter::from_fn(|| items.pop().map(|(entry, _)| place(entry))).collect();
        Self { items, run, places, failed: AtomicBool::new(false) }
    }

    /// Returns the items, and the owner for use in the user's expressions.
    pub fn split(&mut self) -> (Lanes<'_, H::Key, H::Item>, &mut O) {
        let Self { items, run, places, failed } = self;
        (Lanes { run, waiting: places, failed, most: usize::MAX }, items.owner)
    }
}

impl<O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> Drop for Batch<'_, O, H, F> {
    fn drop(&mut self) {
        let mut left = Vec::new();
        for place in self.places.drain(..) {
            self.run.record(None, place.failures);
            self.run.resume(place.prior);
            left.extend(place.entry);
        }
        left.reverse();
        self.items.ahead = left;
    }
}

impl<O: ?Sized, H: Restore, F: Fn(&mut O) -> Option<&mut H>> fmt::Debug for Batch<'_, O, H, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batch").finish_non_exhaustive()
    }
}

/// The items whose release has not started.
#[derive(Debug)]
pub struct Lanes<'a, K, T> {
    run: &'a mut AsyncRun,
    waiting: &'a mut [Place<K, T>],
    failed: &'a AtomicBool,
    most: usize,
}

impl<'a, K, T> Lanes<'a, K, T> {
    /// Applies `concurrent = n`. If `n` is zero or panics, records a failure and releases the items
    /// sequentially.
    pub fn at_most(mut self, most: impl FnOnce() -> usize) -> Self {
        if !self.waiting.is_empty() {
            self.most = 1;
            self.run.step(None, |_| match most() {
                0 => Failures::error("`concurrent` was given 0: give it at least 1"),
                most => {
                    self.most = most;
                    Failures::NONE
                }
            });
        }
        self
    }

    pub async fn side_by_side<W: Future<Output = ()>>(
        self,
        mut end: impl FnMut(Lane<'a, K, T>) -> W,
    ) {
        let Self { run, waiting, failed, most } = self;
        let mut flights = Flights::new(most.min(waiting.len()));
        let mut waiting = waiting.iter_mut();
        poll_fn(|cx| {
            flights.take_turn(cx.waker(), &mut waiting, |place| {
                if failed.load(Ordering::Relaxed) {
                    run.mark_failed();
                }
                let mut own = AsyncRun::under(run.context, run.limit, run.waits);
                own.last();
                end(Lane { run: own, place, failed })
            });
            if flights.len() == 0 && waiting.len() == 0 {
                return Poll::Ready(());
            }
            if let Some(limit) = run.limit {
                deadline::handles_deadline_at(limit);
            }
            Poll::Pending
        })
        .await;
    }
}

/// One item whose release has started, with its own release loop.
#[derive(Debug)]
pub struct Lane<'a, K, T> {
    run: AsyncRun,
    place: &'a mut Place<K, T>,
    failed: &'a AtomicBool,
}

impl<K, T> Lane<'_, K, T> {
    /// Takes the item out, to be passed to a release function.
    pub fn open(&mut self) -> Option<(&mut AsyncRun, Entry<K, T>)> {
        Some((&mut self.run, self.place.entry.take()?))
    }

    /// Releases the item with its own release.
    #[expect(clippy::manual_async_fn, reason = "an `async fn` would hold `self` twice")]
    pub fn release<F>(mut self) -> impl Future<Output = ()>
    where
        T: AsyncItem<F>,
    {
        async move {
            let Self { place, run, .. } = &mut self;
            release_in_place(&mut place.entry, run).await;
        }
    }
}

impl<K, T> Drop for Lane<'_, K, T> {
    fn drop(&mut self) {
        if self.run.failed() || self.run.prior == PriorDisposal::Cancelled {
            self.failed.store(true, Ordering::Relaxed);
        }
        (self.place.failures, self.place.prior) = (self.run.finish(), self.run.prior);
    }
}

/// How many lanes share an allocation.
const BLOCK: usize = 64;

/// The futures in progress, one in each lane. When one completes, the next reuses its lane.
struct Flights<W> {
    blocks: Vec<Pin<Box<[Option<W>]>>>,
    /// The number of lanes created so far, and the maximum.
    used: usize,
    most: usize,
    vacant: Vec<usize>,
    ready: VecDeque<usize>,
    wakes: WakeQueue,
    /// The lane that was being polled when the task's budget ran out. It is polled first in the
    /// next round, with a full budget, because an expired deadline allows it only one retry.
    cut_short: Option<usize>,
}

impl<W: Future<Output = ()>> Flights<W> {
    fn new(most: usize) -> Self {
        let (blocks, vacant, ready, wakes) = Default::default();
        Self { blocks, used: 0, most, vacant, ready, wakes, cut_short: None }
    }

    fn len(&self) -> usize {
        self.used - self.vacant.len()
    }

    /// Starts items from `waiting` while lanes are free, and polls the lanes that were woken.
    fn take_turn<I: Iterator>(
        &mut self,
        task: &Waker,
        waiting: &mut I,
        mut begin: impl FnMut(I::Item) -> W,
    ) {
        self.wakes.collect(task, &mut self.ready);
        let (mut is_first, mut woken) = (true, 0);
        while woken < MAX_POLLS {
            let lane = if let Some(lane) = self.cut_short.take() {
                lane
            } else if self.len() < self.most
                && let Some(next) = waiting.next()
            {
                let lane = self.vacant.pop().unwrap_or_else(|| self.add_lane());
                room(&mut self.blocks, lane).set(Some(begin(next)));
                lane
            } else {
                let Some(lane) = self.ready.pop_front() else { return };
                woken += 1;
                lane
            };
            self.poll(lane, task);
            if must_yield() {
                self.cut_short = (!is_first).then_some(lane);
                break;
            }
            is_first = false;
        }
        task.wake_by_ref();
    }

    fn add_lane(&mut self) -> usize {
        let lane = self.used;
        if lane.is_multiple_of(BLOCK) {
            let block = (lane..self.most).take(BLOCK).map(|_| None);
            self.blocks.push(Box::into_pin(block.collect()));
        }
        self.used += 1;
        lane
    }

    fn poll(&mut self, lane: usize, task: &Waker) {
        let mut room = room(&mut self.blocks, lane);
        let mut context = Context::from_waker(self.wakes.waker(lane, task));
        if room.as_mut().as_pin_mut().is_some_and(|it| it.poll(&mut context).is_ready()) {
            room.set(None);
            self.vacant.push(lane);
        }
    }
}

#[allow(unsafe_code)]
fn room<T>(blocks: &mut [Pin<Box<[T]>>], lane: usize) -> Pin<&mut T> {
    // SAFETY: the items of a pinned slice do not move until they are dropped in place, and they are
    // accessed only through this pin.
    unsafe { blocks[lane / BLOCK].as_mut().map_unchecked_mut(|block| &mut block[lane % BLOCK]) }
}
