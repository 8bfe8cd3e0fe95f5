//! `concurrent` releases items concurrently, and otherwise behaves like a sequential release.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use dispose_core::prelude::*;
use dispose_core::testing::{Fake, FakeEvent, FakeLog, capture_reports};
use futures_lite::future::{block_on, yield_now};
use tokio::sync::Barrier;

use crate::support::model::Fault;
use crate::support::{PATIENCE, catch, failures, finish, in_time, poll_times, reports};

#[derive(AsyncDisposable)]
struct Item(#[owned(async)] Slot<Fake>, #[owned(async)] Slot<Fake>, DisposeFlag);

#[derive(AsyncDisposable)]
struct Owner<T: AsyncRelease + Send> {
    #[owned]
    next: Slot<Fake>,
    #[owned(async, concurrent = self.most)]
    items: Vec<T>,
    most: usize,
    disposed: DisposeFlag,
}

fn owner<T: AsyncRelease + Send>(log: &FakeLog, most: usize, items: Vec<T>) -> Owner<T> {
    Owner { next: log.fake("next").into(), items, most, disposed: DisposeFlag::new() }
}

#[test]
fn items_that_wait_for_each_other_end_in_every_collection() {
    type Gate = Arc<Barrier>;

    #[derive(AsyncDisposable)]
    struct All {
        #[owned(async, concurrent, with = meet)]
        list: Vec<Gate>,
        #[owned(async, concurrent, with = meet)]
        queue: VecDeque<Gate>,
        #[owned(async, concurrent = 2000, with = meet)]
        sorted: BTreeMap<usize, Gate>,
        #[owned(async, concurrent, on_success = meet)]
        hashed: HashMap<usize, Gate>,
        disposed: DisposeFlag,
    }

    async fn meet(gate: Gate) {
        gate.wait().await;
    }

    let all = || {
        let gates = || std::iter::repeat_n(Arc::new(Barrier::new(2000)), 2000);
        let (sorted, hashed) = (gates().enumerate().collect(), gates().enumerate().collect());
        All {
            list: gates().collect(),
            queue: gates().collect(),
            sorted,
            hashed,
            disposed: DisposeFlag::new(),
        }
    };
    in_time(move || {
        block_on(all().dispose_async()).unwrap();
        let runtime = tokio::runtime::Runtime::new().unwrap();
        let task = runtime.spawn(async move { all().dispose_async_within(PATIENCE).await });
        runtime.block_on(task).unwrap().unwrap();
    });
}

#[test]
fn at_most_n_are_in_progress_and_they_start_in_reverse_order() {
    #[derive(AsyncDisposable, Default)]
    struct Bounded {
        #[owned(async, concurrent = 3, with = async |n| self.seen.work(n).await)]
        items: Vec<usize>,
        seen: Seen,
        disposed: DisposeFlag,
    }

    #[derive(Default)]
    struct Seen {
        begun: std::sync::Mutex<Vec<usize>>,
        now: AtomicUsize,
        most: AtomicUsize,
    }

    impl Seen {
        async fn work(&self, n: usize) {
            self.begun.lock().unwrap().push(n);
            self.most.fetch_max(self.now.fetch_add(1, SeqCst) + 1, SeqCst);
            for _ in 0..=n % 4 {
                yield_now().await;
            }
            self.now.fetch_sub(1, SeqCst);
        }
    }

    let mut owner = Bounded::default();
    owner.items.extend(0..20);
    block_on(owner.dispose_async()).unwrap();
    assert!(owner.seen.begun.lock().unwrap().iter().copied().eq((0..20).rev()));
    assert_eq!(owner.seen.most.load(SeqCst), 3);
}

#[test]
fn failures_keep_the_order_and_paths_that_they_have_one_by_one() {
    for faults in Fault::combinations::<4>() {
        let message = |most| {
            let log = FakeLog::new();
            // The first to begin is the last to end.
            let fake = |at: usize| faults[at].fake(&log, &format!("r{at}")).pausing(at);
            let mut owner = owner(&log, most, (0..4).map(fake).collect());
            let (ended, reports) = capture_reports(|| catch(|| block_on(owner.dispose_async())));
            assert_eq!((log.released().len(), log.released().pop().unwrap()), (5, "next".into()));
            let reports: Vec<_> = reports.iter().map(ToString::to_string).collect();
            (ended.map(|it| it.map_err(|error| failures(&error))), reports)
        };
        assert_eq!(message(4), message(1), "{faults:?}");
    }
}

#[test]
fn after_a_cancellation_at_any_poll_each_item_ends_once_and_each_failure_is_delivered_once() {
    let cases = (0..8).flat_map(|polls| [(polls, 2), (polls, 9)]);
    for ((polls, most), limit) in cases.flat_map(|it| [(it, None), (it, Some(PATIENCE))]) {
        for (faults, resume) in Fault::combinations::<3>().flat_map(|it| [(it, true), (it, false)])
        {
            let (case, log) =
                (format!("{polls} {most} {limit:?} {faults:?} {resume}"), FakeLog::new());
            let item = |at: usize| {
                let first = faults[at].fake(&log, &format!("first{at}")).pausing(at + 1);
                Item(
                    log.fake(format!("second{at}")).pausing(1).into(),
                    first.into(),
                    DisposeFlag::new(),
                )
            };
            let mut owner = owner(&log, most, (0..3).map(item).collect());
            let mut message = String::new();
            let reported = reports(|| {
                for polls in [polls, if resume { 1000 } else { 0 }] {
                    let ended = catch(|| match limit {
                        Some(limit) => poll_times(polls, owner.dispose_async_within(limit)),
                        None => poll_times(polls, owner.dispose_async()),
                    });
                    message += &ended.map_or_else(
                        |it| it,
                        |it| it.and_then(Result::err).map_or(String::new(), |it| it.to_string()),
                    );
                }
                drop(owner);
            });
            message += &reported.concat();

            let events = log.events();
            assert_eq!((events.len(), &*events[6].0), (7, "next"), "{case}");
            let dropped = events.iter().filter(|it| it.1 == FakeEvent::Dropped).count();
            assert_eq!(message.matches("was cancelled").count(), dropped, "{case}: {message}");
            assert!(!resume || events.iter().all(|it| it.1 != FakeEvent::Abandoned), "{case}");
            for (at, fault) in faults.into_iter().enumerate() {
                let name = format!("first{at}");
                let failed = !matches!(fault, Fault::None) && log.released().contains(&name);
                assert_eq!(
                    message.matches(&name).count(),
                    usize::from(failed),
                    "{case}: {message}"
                );
            }
        }
    }
}

#[test]
fn a_cancellation_puts_the_items_back_in_their_order() {
    let log = FakeLog::new();
    let fakes = (0..5).map(|n| log.fake(n.to_string()).pausing(1)).collect();
    let mut owner = owner(&log, 2, fakes);
    assert_eq!(reports(|| drop(poll_times(1, owner.dispose_async()))).len(), 2);
    assert_eq!(owner.items.iter().map(Fake::name).collect::<Vec<_>>(), ["0", "1", "2"]);
    finish(owner.dispose_async()).unwrap();
}

#[test]
fn the_outcome_is_asked_as_each_item_begins() {
    #[derive(AsyncDisposable)]
    struct Commits(
        #[owned(async, concurrent = 2, on_success = Fake::release_async, on_error = async |_| ())]
        Vec<Fake>,
        DisposeFlag,
    );

    let log = FakeLog::new();
    let fakes =
        vec![log.fake("late"), log.fake("begun").pausing(2), log.fake("bad").pausing(1).failing()];
    block_on(Commits(fakes, DisposeFlag::new()).dispose_async()).unwrap_err();
    assert_eq!(log.released(), ["bad", "begun"]);
}

#[test]
fn every_stuck_item_is_named_and_the_next_field_still_runs() {
    struct Stuck;

    impl AsyncRelease for Stuck {
        fn release_async(self) -> impl Future<Output = Result<(), DisposeError>> + Send {
            std::future::pending()
        }
    }

    for limit in [Duration::ZERO, Duration::from_millis(20)] {
        let log = FakeLog::new();
        let mut owner = owner(&log, 600, (0..1000).map(|_| Stuck).collect());
        let error = in_time(move || block_on(owner.dispose_async_within(limit))).unwrap_err();
        let paths = error.failures().iter().map(|it| it.path().to_string());
        assert!(paths.eq((0..1000).rev().map(|at| format!("Owner.items[{at}]"))), "{error}");
        assert_eq!(log.released(), ["next"]);
    }
}

#[test]
fn a_bound_of_zero_is_an_error_and_loses_nothing() {
    let log = FakeLog::new();
    let error = finish(owner(&log, 0, vec![log.fake("a")]).dispose_async()).unwrap_err();
    assert_eq!(error.to_string(), "Owner.items: `concurrent` was given 0: give it at least 1");
    assert_eq!(log.released(), ["a", "next"]);
}

#[test]
fn a_tree_is_released_concurrently_at_every_level() {
    #[derive(AsyncDisposable)]
    enum Tree {
        Leaf(#[owned(async)] Slot<Fake>),
        Branch(#[owned(async, concurrent)] Vec<Tree>),
    }

    let log = FakeLog::new();
    let leaf = || Tree::Leaf(log.fake("leaf").pausing(1).into());
    let mut tree = Tree::Branch(vec![leaf(), Tree::Branch(vec![leaf(), leaf()])]);
    poll_times(2, tree.dispose_async()).unwrap().unwrap();
    assert_eq!(log.released().len(), 3);
}

#[test]
fn the_threads_of_a_synchronous_field_are_in_the_callers_runtime() {
    const THREADS: usize = 4;

    #[derive(Disposable)]
    struct Spawning {
        #[owned(concurrent = THREADS, with = spawn_together)]
        items: Vec<(Arc<std::sync::Barrier>, Fake)>,
        disposed: DisposeFlag,
    }

    fn spawn_together((barrier, fake): (Arc<std::sync::Barrier>, Fake)) {
        barrier.wait();
        dispose_core::release::tokio::spawn(Fake::release_async)(fake);
    }

    crate::support::runtimes::on_each_runtime(async || {
        let (log, barrier) = (FakeLog::new(), Arc::new(std::sync::Barrier::new(THREADS)));
        let items = (0..200).map(|_| (Arc::clone(&barrier), log.fake("item"))).collect();
        Spawning { items, disposed: DisposeFlag::new() }.dispose().unwrap();
        dispose_core::release::tokio::wait_for_spawned().await;
        assert_eq!(log.released().len(), 200);
    });
}
