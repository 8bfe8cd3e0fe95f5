//! The attributes of `#[derive(AsyncDisposable)]`, on no executor at all and on one that is not tokio.

use std::cell::Cell;
use std::time::Duration;

use dispose_core::testing::{Fake, FakeEvent, FakeLog, capture_reports};
use dispose_core::{AsyncDisposeStack, ObjectDisposed, ReportKind, SafeHandle, prelude::*};
use futures_lite::future::block_on;

use crate::support::{catch, failures, finish, in_time, reports};

fn send<T: Send>(value: T) -> T {
    value
}

#[derive(AsyncDisposable)]
struct Mixed {
    #[owned(async)]
    first: Slot<Fake>,
    #[owned]
    plain: Slot<Fake>,
    #[owned(async)]
    last: Slot<Fake>,
}

fn mixed(log: &FakeLog) -> Mixed {
    let [first, plain, last] = ["first", "plain", "last"].map(|it| log.fake(it).pausing(2).into());
    Mixed { first, plain, last }
}

#[test]
fn sync_and_async_fields_go_in_one_reverse_order() {
    let log = FakeLog::new();
    let mut owner = mixed(&log);
    block_on(send(owner.dispose_async())).unwrap();
    assert_eq!(log.released(), ["last", "plain", "first"]);
    assert!(owner.is_disposed() && reports(|| drop(owner)).is_empty());
}

#[test]
fn a_drop_releases_the_sync_fields_abandons_the_others_and_names_the_type() {
    let log = FakeLog::new();
    let ((), reported) = capture_reports(|| drop(mixed(&log)));
    let ends: Vec<_> = log.events().into_iter().map(|(_, end)| end).collect();
    assert_eq!(ends, [FakeEvent::Abandoned, FakeEvent::Released, FakeEvent::Abandoned]);
    let [report] = &reported[..] else { panic!("{reported:?}") };
    assert_eq!(report.kind(), ReportKind::Abandoned);
    assert_eq!(
        report.to_string(),
        "`Mixed` was dropped without `dispose_async`, which abandons Mixed.last, Mixed.first"
    );
}

#[test]
fn an_explicit_abandon_is_not_reported() {
    let log = FakeLog::new();
    assert!(reports(|| mixed(&log).abandon()).is_empty());
    assert_eq!((log.released(), log.events().len()), (vec!["plain".to_owned()], 3));
}

#[test]
fn with_when_before_and_all_four_hooks_work_as_in_the_sync_derive() {
    #[derive(AsyncDisposable)]
    #[dispose(pre = Self::pre, pre_async = Self::pre_async)]
    #[dispose(post = Self::post, post_async = Self::post_async)]
    struct Owner {
        #[owned(async, before = pool, with = async |id| self.pool.give_back(id).await)]
        borrowed: Vec<u8>,
        #[owned(with = drop)]
        pool: Slot<Pool>,
        #[owned(async, when = self.closes)]
        left_open: Slot<Fake>,
        #[dispose(skip)]
        _skipped: Slot<Fake>,
        closes: bool,
        log: FakeLog,
        disposed: DisposeFlag,
    }

    struct Pool(FakeLog);

    impl Pool {
        async fn give_back(&self, id: u8) -> Fake {
            self.0.fake(format!("id {id}"))
        }
    }

    impl Owner {
        fn note(&self, hook: &str) -> Fake {
            self.log.fake(format!("{hook} {}", self.is_disposed()))
        }
        fn pre(&mut self) -> Fake {
            self.note("pre")
        }
        async fn pre_async(&mut self) -> Fake {
            self.note("pre_async")
        }
        fn post(&mut self) -> Fake {
            self.note("post")
        }
        async fn post_async(&mut self) -> Fake {
            self.note("post_async").failing()
        }
    }

    let log = FakeLog::new();
    let mut owner = Owner {
        borrowed: vec![1, 2],
        pool: Pool(log.clone()).into(),
        left_open: log.fake("left open").into(),
        _skipped: log.fake("skipped").into(),
        closes: false,
        log: log.clone(),
        disposed: DisposeFlag::new(),
    };
    let error = finish(send(owner.dispose_async())).unwrap_err();
    assert_eq!(failures(&error), ["Owner.post_async(): post_async true failed"]);
    assert!(reports(|| drop(owner)).is_empty());
    assert_eq!(
        log.released(),
        ["pre false", "pre_async false", "id 2", "id 1", "post true", "post_async true"]
    );
}

#[test]
fn enums_generics_lifetimes_and_recursion_give_send_futures() {
    #[derive(AsyncDisposable)]
    enum Tree<'a, T: AsyncRelease + Send> {
        Leaf(#[owned(async)] Slot<T>),
        Named(
            #[owned(async, with = async |(log, name)| log.fake(name))]
            Option<(&'a FakeLog, &'a str)>,
        ),
        Any(#[owned] Box<dyn Disposable + Send + 'a>),
        Branch(#[owned(async)] Vec<Tree<'a, T>>, #[owned(async)] Option<Box<Self>>),
    }

    let log = FakeLog::new();
    let disposal = send(async {
        let leaf = Tree::Leaf(log.fake("leaf").pausing(1).failing().into());
        let any = Tree::Any(Box::new(Slot::new(log.fake("any"))));
        let named = Tree::Named(Some((&log, "named")));
        Tree::Branch(vec![leaf, any], Some(Box::new(named))).dispose_async().await
    });
    assert_eq!(finish(disposal).unwrap_err().to_string(), "Tree.Branch.0[0].Leaf.0: leaf failed");
    assert_eq!(log.released(), ["named", "any", "leaf"]);
}

#[test]
fn on_drop_panic_abandons_first() {
    #[derive(AsyncDisposable)]
    #[dispose(on_drop = panic)]
    struct Strict(#[owned(async)] Slot<Fake>);

    let log = FakeLog::new();
    let message = catch(|| drop(Strict(log.fake("a").into()))).unwrap_err();
    assert_eq!(message, "`Strict` was dropped without `dispose_async`, which abandons Strict.0");
    assert_eq!(log.events(), [("a".into(), FakeEvent::Abandoned)]);
}

#[test]
fn an_owner_written_by_hand_is_awaited_or_abandoned_by_a_derived_one() {
    struct ByHand(Option<Fake>);

    impl AsyncDisposable for ByHand {
        async fn dispose_async(&mut self) -> Result<(), DisposeError> {
            self.0.dispose_async().await
        }

        fn abandon(&mut self) {
            AsyncDisposable::abandon(&mut self.0);
        }
    }

    #[derive(AsyncDisposable)]
    struct Owner(#[owned(async)] ByHand, DisposeFlag);

    let log = FakeLog::new();
    let owner = |name| Owner(ByHand(Some(log.fake(name).failing())), DisposeFlag::new());
    assert_eq!(finish(owner("a").dispose_async()).unwrap_err().to_string(), "Owner.0: a failed");
    assert_eq!(reports(|| drop(owner("b"))), ["`Owner` was dropped without `dispose_async`"]);
    assert_eq!(
        log.events(),
        [("a".into(), FakeEvent::Released), ("b".into(), FakeEvent::Abandoned)]
    );
}

#[test]
fn a_guarded_async_method_checks_when_it_is_polled_and_stays_send() {
    #[derive(AsyncDisposable, Default)]
    struct NotSync(Cell<u8>, DisposeFlag);

    #[guarded]
    impl NotSync {
        async fn count(&mut self) -> Result<u8, ObjectDisposed> {
            futures_lite::future::yield_now().await;
            Ok(self.0.get())
        }
    }

    let mut owner = NotSync::default();
    assert_eq!(finish(send(owner.count())), Ok(0));
    finish(owner.dispose_async()).unwrap();
    assert!(finish(owner.count()).is_err());
}

#[test]
fn an_async_stack_mixes_entries_and_a_dropped_one_abandons_the_async_ones() {
    let fill = |log: &FakeLog| {
        let (mut stack, deferred) = (AsyncDisposeStack::new(), log.fake("deferred"));
        stack.push(log.fake("plain")).unwrap();
        let removed = stack.push_async(FakeLog::new().fake("removed")).unwrap();
        let awaited = stack.push_async(log.fake("awaited").pausing(1)).unwrap();
        stack.defer_async(|| deferred.release_async()).unwrap();
        assert_eq!(stack.remove(removed).unwrap().name(), "removed");
        assert_eq!(stack.get_mut(awaited).unwrap().name(), "awaited");
        stack
    };
    let log = FakeLog::new();
    let mut stack = fill(&log);
    finish(send(stack.dispose_async())).unwrap();
    assert_eq!(log.released(), ["deferred", "awaited", "plain"]);
    assert_eq!(reports(|| assert!(stack.push_async(log.fake("late")).is_err())).len(), 1);

    let log = FakeLog::new();
    assert_eq!(reports(|| drop(fill(&log))).len(), 1);
    let ends: Vec<_> = log.events().into_iter().map(|(_, end)| end).collect();
    assert_eq!(ends, [FakeEvent::Dropped, FakeEvent::Abandoned, FakeEvent::Released]);
}

#[test]
fn closing_a_handle_lets_the_thread_run_the_task_that_holds_the_lease() {
    in_time(|| {
        let log = FakeLog::new();
        let handle = SafeHandle::new(log.fake("a"));
        let lease = handle.acquire().unwrap();
        let user = async {
            assert!(handle.close_timeout(Duration::ZERO).is_err());
            drop(lease);
        };
        block_on(futures_lite::future::zip(send(handle.close_async()), user)).0.unwrap();
        assert_eq!(log.released(), ["a"]);
    });
}
