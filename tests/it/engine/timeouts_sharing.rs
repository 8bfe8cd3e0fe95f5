//! How time is shared out, on a clock that the test moves.

use std::future::{pending, poll_fn};
use std::io;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::task::Poll;
use std::time::Duration;

use dispose_core::release::time_left;
use dispose_core::testing::{Fake, FakeLog};
use dispose_core::{AsyncDisposeStack, DisposeStack, SafeHandle, prelude::*};

use crate::support::{clock, failures, finish, in_time, poll_times, reports};

const fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

/// What each release was granted, in milliseconds.
#[derive(Clone, Default)]
struct Grants(Arc<Mutex<Vec<Option<u128>>>>);

/// Notes its grant. Then it uses all of that, if it is stuck, or none.
struct Probe(Grants, bool);

impl Grants {
    fn quick(&self) -> Probe {
        Probe(self.clone(), false)
    }

    fn stuck(&self) -> Probe {
        Probe(self.clone(), true)
    }

    fn note(&self) {
        self.0.lock().unwrap().push(time_left().map(|it| it.as_millis()));
    }

    #[track_caller]
    fn are<const N: usize>(&self, millis: [u128; N]) {
        assert_eq!(std::mem::take(&mut *self.0.lock().unwrap()), millis.map(Some));
    }
}

impl Release for Probe {
    fn release(self) -> Result<(), DisposeError> {
        self.0.note();
        clock::advance(time_left().filter(|_| self.1).unwrap_or_default());
        Ok(())
    }
}

impl AsyncRelease for Probe {
    async fn release_async(self) -> Result<(), DisposeError> {
        let stuck = self.1;
        self.release()?;
        if stuck { pending().await } else { Ok(()) }
    }
}

fn on_a_stopped_clock(test: fn(Grants)) {
    in_time(move || {
        clock::stop();
        test(Grants::default());
    });
}

#[derive(Disposable)]
struct Plain(#[owned] Slot<Probe>, #[owned(with = Some)] Slot<Probe>, #[owned] Slot<Probe>);

#[derive(AsyncDisposable)]
struct Awaited(
    #[owned(async)] Slot<Probe>,
    #[owned] Slot<Probe>,
    #[owned(async, with = Probe::release_async)] Slot<Probe>,
);

#[test]
fn each_gets_four_fifths_of_what_is_left_and_the_last_gets_all() {
    on_a_stopped_clock(|grants| {
        let (stuck, expected) = (|| grants.stuck(), [80_000, 16_000, 4_000]);
        let mut stack = DisposeStack::new();
        (0..3).for_each(|_| _ = stack.push(stuck()));
        let plain: [Box<dyn Disposable>; 5] = [
            Box::new(Plain(stuck().into(), stuck().into(), stuck().into())),
            Box::new(vec![stuck(), stuck(), stuck()]),
            Box::new(Slot::new((stuck(), stuck(), stuck()))),
            Box::new(SafeHandle::new([stuck(), stuck(), stuck()])),
            Box::new(stack),
        ];
        for mut owner in plain {
            owner.dispose_within(secs(100)).unwrap();
            grants.are(expected);
        }

        let mut owner = Awaited(stuck().into(), stuck().into(), stuck().into());
        let error = finish(owner.dispose_async_within(secs(100))).unwrap_err();
        grants.are(expected);
        assert_eq!(
            failures(&error),
            [
                "Awaited.2: the release did not end within 80s, and was given up",
                "Awaited.0: the release did not end within 4s, and was given up"
            ]
        );
        assert_eq!(io::Error::from(error).kind(), io::ErrorKind::TimedOut);

        let mut stack = AsyncDisposeStack::new();
        stack.push_async(stuck()).unwrap();
        stack.push(stuck()).unwrap();
        stack.push_async_with(stuck(), Probe::release_async).unwrap();
        assert_eq!(finish(stack.dispose_async_within(secs(100))).unwrap_err().failures().len(), 2);
        grants.are(expected);
    });
}

#[test]
fn time_that_is_not_used_is_passed_on_and_nesting_shares_a_share() {
    #[derive(Disposable)]
    #[dispose(pre = Self::note, post = Self::note)]
    struct Outer(#[owned] Plain, Grants, DisposeFlag);

    impl Outer {
        fn note(&mut self) {
            self.1.note();
        }
    }

    #[derive(Disposable)]
    enum Either {
        One(#[owned] Slot<Probe>),
        Two(#[owned] Slot<Probe>, #[owned(with = Some)] Slot<Probe>),
    }

    on_a_stopped_clock(|grants| {
        let inner = Plain(grants.quick().into(), grants.stuck().into(), grants.quick().into());
        Outer(inner, grants.clone(), DisposeFlag::new()).dispose_within(secs(100)).unwrap();
        grants.are([80_000, 64_000, 64_000, 16_000, 36_000]);

        Either::One(grants.quick().into()).dispose_within(secs(10)).unwrap();
        Either::Two(grants.quick().into(), grants.quick().into()).dispose_within(secs(10)).unwrap();
        grants.are([10_000, 8_000, 10_000]);
    });
}

#[test]
fn a_fields_own_timeout_holds_in_drop_too_and_never_reaches_past_the_one_around_it() {
    #[derive(Disposable)]
    struct Owner {
        #[owned(with = drop)]
        config: Slot<Duration>,
        #[owned(timeout = *self.config)]
        nested: Plain,
        #[owned(timeout = *self.config * 2)]
        items: Vec<Probe>,
        disposed: DisposeFlag,
    }

    on_a_stopped_clock(|grants| {
        let quick = || grants.quick().into();
        let owner = || Owner {
            config: secs(10).into(),
            nested: Plain(quick(), quick(), quick()),
            items: vec![grants.quick(), grants.quick()],
            disposed: DisposeFlag::new(),
        };
        drop(owner());
        grants.are([16_000, 20_000, 8_000, 8_000, 10_000]);
        // The drop that follows finds `config` gone, and must not read it.
        owner().dispose_within(secs(15)).unwrap();
        grants.are([12_000, 15_000, 8_000, 8_000, 10_000]);
    });
}

#[test]
fn a_local_has_its_own_timeout_on_every_way_out() {
    #[scoped]
    fn plain(grants: &Grants, result: io::Result<()>) -> io::Result<()> {
        #[owned(timeout = secs(3), on_error = Some)]
        let _probe = grants.quick();
        result?;
        Ok(())
    }

    #[scoped]
    async fn awaited(grants: &Grants) -> io::Result<()> {
        #[owned(async, timeout = secs(2), with = Probe::release_async)]
        let _last = grants.quick();
        #[owned(async, timeout = secs(1))]
        let _first = grants.stuck();
        Ok(())
    }

    on_a_stopped_clock(|grants| {
        plain(&grants, Ok(())).unwrap();
        plain(&grants, Err(io::Error::other("failed"))).unwrap_err();
        assert_eq!(
            finish(awaited(&grants)).unwrap_err().to_string(),
            "awaited._first: the release did not end within 1s, and was given up"
        );
        grants.are([3_000, 3_000, 1_000, 2_000]);
    });
}

#[test]
fn concurrent_items_share_their_fields_timeout() {
    #[derive(AsyncDisposable)]
    struct Owner(#[owned(async)] Slot<Probe>, #[owned(async, concurrent)] Vec<Probe>, DisposeFlag);

    on_a_stopped_clock(|grants| {
        let items = vec![grants.stuck(), grants.quick(), grants.quick()];
        let mut owner = Owner(grants.quick().into(), items, DisposeFlag::new());
        let mut disposal = pin!(owner.dispose_async_within(secs(100)));
        assert!(poll_times(1, &mut disposal).is_none());
        grants.are([80_000; 3]);
    });
}

#[test]
fn after_the_deadline_each_release_is_started_and_none_waits() {
    on_a_stopped_clock(|grants| {
        let log = FakeLog::new();
        let mut fakes = vec![log.fake("a"), log.fake("slow").pausing(1), log.fake("b")];
        let result = poll_times(1, fakes.dispose_async_within(Duration::ZERO)).unwrap();
        assert_eq!(
            failures(&result.unwrap_err()),
            ["[1]: the release did not end within 0ns, and was given up"]
        );
        assert_eq!(log.released(), ["b", "a"]);
        vec![grants.quick(), grants.quick()].dispose_within(Duration::ZERO).unwrap();
        grants.are([0, 0]);
    });
}

#[test]
fn the_longest_timeout_is_as_good_as_none() {
    let (log, grants) = (FakeLog::new(), Grants::default());
    let mut fakes = vec![log.fake("a").pausing(2), log.fake("b").pausing(2)];
    finish(fakes.dispose_async_within(Duration::MAX)).unwrap();
    DisposeStack::new().dispose_within(Duration::MAX).unwrap();
    Slot::new(std::thread::spawn(|| ())).dispose_within(Duration::MAX).unwrap();
    let mut stack = DisposeStack::new();
    stack.defer(|| grants.note()).unwrap();
    stack.dispose_within(Duration::MAX).unwrap();
    assert!(grants.0.lock().unwrap()[0].unwrap() > secs(100 * 365 * 86_400).as_millis());
}

#[test]
fn a_release_that_timed_out_is_a_failure_so_what_follows_rolls_back() {
    #[derive(AsyncDisposable)]
    #[allow(deprecated, reason = "an owner without a flag must keep working")]
    struct Save(
        #[owned(on_success = |log| log.fake("commit"), on_error = |log| log.fake("rollback"))]
        Slot<FakeLog>,
        #[owned(async, timeout = secs(1))] Slot<Probe>,
    );

    on_a_stopped_clock(|grants| {
        let log = FakeLog::new();
        finish(Save(log.clone().into(), grants.stuck().into()).dispose_async()).unwrap_err();
        finish(Save(log.clone().into(), grants.quick().into()).dispose_async()).unwrap();
        assert_eq!(log.released(), ["rollback", "commit"]);
    });
}

#[test]
fn a_timeout_reaches_through_release_fns_and_impls_written_by_hand() {
    struct ByHand(Awaited);

    impl AsyncDisposable for ByHand {
        async fn dispose_async(&mut self) -> Result<(), DisposeError> {
            let _ = self.0.dispose_async().await;
            pending().await
        }

        fn abandon(&mut self) {}
    }

    #[derive(AsyncDisposable)]
    struct Shared(#[owned(async, with = dispose_core::release::sole_async)] Slot<Arc<Awaited>>);

    on_a_stopped_clock(|grants| {
        let inner = || Awaited(grants.stuck().into(), grants.quick().into(), grants.stuck().into());
        let error = finish(Shared(Arc::new(inner()).into()).dispose_async_within(secs(100)));
        let paths: Vec<_> =
            error.unwrap_err().failures().iter().map(|it| it.path().to_string()).collect();
        assert_eq!(paths, ["Shared.0.2", "Shared.0.0"]);
        grants.are([80_000, 16_000, 20_000]);

        let error = finish(ByHand(inner()).dispose_async_within(secs(100))).unwrap_err();
        assert_eq!(error.to_string(), "the disposal did not end within 100s, and was given up");
        grants.are([80_000, 16_000, 20_000]);
    });
}

#[test]
fn a_timeout_belongs_to_its_disposal() {
    let (log, grants) = (FakeLog::new(), Grants::default());
    let unlimited = || {
        let mut stack = AsyncDisposeStack::new();
        stack.defer_async(async || grants.note()).unwrap();
        finish(stack.dispose_async()).unwrap();
    };

    // Neither another future on the thread, between two polls, nor a later call.
    let mut fakes: Vec<Fake> = vec![log.fake("a").pausing(2), log.fake("b").panicking()];
    let mut limited = Box::pin(fakes.dispose_async_within(secs(100)));
    assert!(poll_times(1, &mut limited).is_none());
    grants.note();
    unlimited();
    reports(|| drop(limited));
    grants.note();
    crate::support::catch(|| Some(log.fake("c").panicking()).dispose_within(secs(1))).unwrap_err();
    grants.note();

    // Nor a task of an executor that a synchronous release happens to run.
    let mut stack = dispose_core::LocalDisposeStack::new();
    stack.defer(unlimited).unwrap();
    stack.dispose_within(secs(100)).unwrap();
    assert_eq!(*grants.0.lock().unwrap(), [None; 5]);
}

#[test]
fn with_no_timeout_no_clock_is_read_and_no_thread_is_started() {
    #[derive(AsyncDisposable)]
    struct Owner(
        #[owned(async, concurrent)] Vec<Fake>,
        #[owned(async)] Arc<SafeHandle<()>>,
        #[owned] Slot<std::thread::JoinHandle<()>>,
        DisposeFlag,
    );

    crate::support::child::in_child(|| {
        let threads = || std::fs::read_dir("/proc/self/task").unwrap().count();
        let (handle, before) = (Arc::new(SafeHandle::new(())), threads());
        let fakes = vec![FakeLog::new().fake("a").pausing(1)];
        let mut owner =
            Owner(fakes, handle.clone(), std::thread::spawn(|| ()).into(), DisposeFlag::new());
        let reads = clock::reads();
        finish(owner.dispose_async()).unwrap();
        assert_eq!(clock::reads(), reads);
        // The worker may linger in the list for an instant. A timer's thread would stay.
        in_time(move || {
            while threads() > before + 1 {
                std::thread::yield_now()
            }
        });
    });
}

#[test]
fn a_wait_sleeps_until_its_deadline_on_another_executor() {
    let polls = in_time(|| {
        let (mut stack, mut polls) = (AsyncDisposeStack::new(), 0);
        stack.defer_async(pending::<()>).and_then(|()| stack.defer_async(pending::<()>)).unwrap();
        let mut disposal = pin!(stack.dispose_async_within(Duration::from_millis(100)));
        let counted = poll_fn(|cx| -> Poll<_> {
            polls += 1;
            disposal.as_mut().poll(cx)
        });
        assert_eq!(futures_lite::future::block_on(counted).unwrap_err().failures().len(), 2);
        polls
    });
    assert!(polls < 10, "{polls}");
}
