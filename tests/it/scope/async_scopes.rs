//! `#[owned(async)] let` and `using_async`. The ordinary ways out are in `exits.rs`.

use std::io;

use dispose_core::testing::{Fake, FakeEvent, FakeLog, capture_reports};
use dispose_core::{AsyncDisposeStack, ReportKind, prelude::*, using_async};
use futures_lite::future::yield_now;

use crate::support::model::{
    self, BODY, Delivery, Fault, Step, TRIGGERS, Trigger, assert_released,
};
use crate::support::{catch, finish, panic_quietly, poll_times, reports};

#[scoped]
async fn three([a, b, c]: [Fake; 3], way: Trigger) -> Result<(), Option<DisposeError>> {
    #[owned(async, with = async |fake| fake.release_async().await)]
    let _a = a.pausing(1);
    #[owned]
    let _b = b;
    #[owned(async)]
    let _c = c.pausing(1);
    body(way).await
}

async fn body(way: Trigger) -> Result<(), Option<DisposeError>> {
    yield_now().await;
    model::body(way)
}

fn told(future: impl Future<Output = Result<(), Option<DisposeError>>> + Send) -> Delivery {
    Delivery::by(|| model::without_the_bodys_error(finish(future)))
}

#[test]
fn every_local_is_awaited_however_the_body_and_the_others_end() {
    for (faults, way) in Fault::combinations::<3>().flat_map(|it| TRIGGERS.map(|way| (it, way))) {
        let step = |at: usize| {
            let name = ["c", "b", "a"][at].to_owned();
            Step { path: format!("three._{name}"), name, fault: faults[at] }
        };
        let (log, steps) = (FakeLog::new(), [0, 1, 2].map(step));
        let fakes = [2, 1, 0].map(|at| steps[at].fault.fake(&log, &steps[at].name));
        assert_eq!(told(three(fakes, way)), Delivery::expected(&steps, way), "{faults:?}, {way:?}");
        assert_released(&log, &steps, &format!("{faults:?}, {way:?}"));
    }
}

#[test]
fn using_async_awaits_the_release_however_the_body_ends() {
    for (fault, way) in Fault::ALL.into_iter().flat_map(|it| TRIGGERS.map(|way| (it, way))) {
        let steps = [Step { path: "using_async.value".into(), name: "a".into(), fault }];
        let log = FakeLog::new();
        let future = using_async(fault.fake(&log, "a").pausing(1), async |_| body(way).await);
        assert_eq!(told(future), Delivery::expected(&steps, way), "{fault:?}, {way:?}");
        assert_released(&log, &steps, "");
    }
}

#[test]
fn a_scoped_function_that_is_cancelled_ends_each_local_once_and_tells_each_loss() {
    use FakeEvent::{Abandoned, Dropped, Released};
    use ReportKind::{Abandoned as Lost, Cancelled, Failed};

    for (polls, ends, kinds) in [
        (1, [Abandoned, Released, Abandoned], vec![Lost, Failed, Lost]),
        (2, [Dropped, Released, Abandoned], vec![Cancelled, Failed, Lost]),
        (3, [Released, Released, Dropped], vec![Failed, Cancelled]),
    ] {
        let log = FakeLog::new();
        let fakes = [log.fake("a"), log.fake("b").failing(), log.fake("c")];
        let (ended, reported) =
            capture_reports(|| poll_times(polls, three(fakes, Trigger::Dispose)));
        assert!(ended.is_none());
        assert_eq!(
            log.events(),
            ["c", "b", "a"].map(String::from).into_iter().zip(ends).collect::<Vec<_>>()
        );
        let count = |kind| reported.iter().filter(|report| report.kind() == kind).count();
        assert_eq!(reported.len(), kinds.len(), "{reported:?}");
        assert!(
            kinds.iter().all(|&kind| count(kind) == kinds.iter().filter(|it| **it == kind).count())
        );
    }
}

#[test]
fn using_async_that_is_never_polled_abandons_its_value() {
    let log = FakeLog::new();
    let reported = reports(|| drop(using_async(log.fake("a"), async |_| io::Result::Ok(()))));
    assert_eq!((reported.len(), log.events()), (1, vec![("a".into(), FakeEvent::Abandoned)]));
}

#[test]
fn a_panic_or_hidden_exit_from_an_inner_block_abandons_and_reports() {
    macro_rules! leave {
        () => {
            break
        };
    }

    #[scoped]
    async fn f(fake: Fake, panics: bool) -> Result<(), DisposeError> {
        for fake in [fake] {
            #[owned(async)]
            let _x = fake;
            if panics {
                panic_quietly(BODY);
            }
            leave!();
        }
        Ok(())
    }

    for panics in [false, true] {
        let log = FakeLog::new();
        let reported =
            reports(|| assert_eq!(catch(|| finish(f(log.fake("x"), panics))).is_err(), panics));
        assert_eq!(
            reported,
            ["f._x: abandoned, because its release could not be awaited (in `Fake`)"]
        );
        assert_eq!(log.events(), [("x".into(), FakeEvent::Abandoned)]);
    }
}

#[test]
fn an_exit_from_an_arm_of_select_is_seen() {
    #[scoped]
    async fn f(log: &FakeLog, arm: u8) -> io::Result<u8> {
        loop {
            #[owned(async)]
            let stack = AsyncDisposeStack::new();
            stack.on_success_async(async || log.fake("commit"))?;
            stack.on_error_async(async || log.fake("rollback"))?;
            tokio::select! {
                biased;
                _ = async {}, if arm == 0 => return Ok(0),
                Some(_) = async { Some(1) }, if arm == 1 => { break }
                _ = async {}, if arm == 2 => Err(io::Error::other("the body"))?,
                else => {
                    #[owned(async)]
                    let _inner = log.fake("inner").failing();
                }
            }
        }
        tokio::select! {
            _ = async {} => {
                #[owned]
                let _last = log.fake("last").failing();
                Err(io::Error::other("the tail"))
            }
        }
    }

    for (arm, answer, released) in [
        (0, Ok(0), &["commit"][..]),
        (1, Err("the tail"), &["commit", "last"]),
        (2, Err("the body"), &["rollback"]),
        (3, Err("f._inner: inner failed"), &["inner", "rollback"]),
    ] {
        let log = FakeLog::new();
        let (result, reported) = capture_reports(|| finish(f(&log, arm)));
        assert_eq!(result.map_err(|error| error.to_string()), answer.map_err(String::from));
        assert_eq!(log.released(), released);
        assert_eq!(reported.len(), usize::from(arm == 1));
    }
}

#[test]
fn another_crates_select_keeps_its_own_exits() {
    macro_rules! select {
        ($pattern:pat => $handler:expr) => {
            |value| match value {
                $pattern => $handler,
                _ => 0,
            }
        };
    }

    #[scoped]
    async fn f(fake: Fake) -> io::Result<u8> {
        #[owned(async)]
        let _x = fake;
        let classify = select!(1..=9 => return 7);
        Ok(classify(3) + 1)
    }

    assert_eq!(finish(f(FakeLog::new().fake("x"))).unwrap(), 8);
}

#[test]
fn a_method_under_async_trait_can_be_scoped() {
    #[async_trait::async_trait]
    trait Job {
        async fn run(&self, fake: Fake, body: io::Result<u8>) -> io::Result<u8>;
    }

    #[derive(Disposable)]
    struct Adder(u8);

    #[async_trait::async_trait]
    #[guarded]
    impl Job for Adder {
        #[scoped]
        async fn run(&self, fake: Fake, body: io::Result<u8>) -> io::Result<u8> {
            #[owned(async)]
            let _x = fake.pausing(1);
            body.map(|number| number + self.0)
        }
    }

    let log = FakeLog::new();
    let run = |fake, body| finish(Adder(1).run(fake, body)).map_err(|error| error.to_string());
    assert_eq!(run(log.fake("a"), Ok(6)), Ok(7));
    assert_eq!(run(log.fake("b").failing(), Ok(6)), Err("run._x: b failed".into()));
    let both_fail = || run(log.fake("c").failing(), Err(io::Error::other("the body")));
    let (result, reported) = capture_reports(both_fail);
    assert_eq!((result, reported.len()), (Err("the body".into()), 1));
}
