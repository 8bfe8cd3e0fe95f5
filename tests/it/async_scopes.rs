//! `#[owned(async)] let` and `using_async`. The ordinary ways out are in `scoped_exits.rs`.

use std::io;

use dispose_core::testing::{Fake, FakeEvent, FakeLog, capture_reports};
use dispose_core::{ReportKind, prelude::*, using_async};
use futures_lite::future::yield_now;

use crate::support::model::{BODY, Fault, Step, Told, WAYS, Way, assert_released};
use crate::support::{catch, finish, panic_quietly, poll_times, reports};

#[scoped]
async fn three([a, b, c]: [Fake; 3], way: Way) -> Result<(), Option<DisposeError>> {
    #[owned(async, with = async |fake| fake.release_async().await)]
    let _a = a.pausing(1);
    #[owned]
    let _b = b;
    #[owned(async)]
    let _c = c.pausing(1);
    body(way).await
}

async fn body(way: Way) -> Result<(), Option<DisposeError>> {
    yield_now().await;
    match way {
        Way::Dispose => Ok(()),
        Way::Drop => Err(None),
        Way::Unwind => panic_quietly(BODY),
    }
}

fn told(future: impl Future<Output = Result<(), Option<DisposeError>>> + Send) -> Told {
    Told::by(|| finish(future).err().flatten().map_or(Ok(()), Err))
}

#[test]
fn every_local_is_awaited_however_the_body_and_the_others_end() {
    for (faults, way) in Fault::combinations::<3>().flat_map(|it| WAYS.map(|way| (it, way))) {
        let step = |at: usize| {
            let name = ["c", "b", "a"][at].to_owned();
            Step { path: format!("three._{name}"), name, fault: faults[at] }
        };
        let (log, steps) = (FakeLog::new(), [0, 1, 2].map(step));
        let fakes = [2, 1, 0].map(|at| steps[at].fault.fake(&log, &steps[at].name));
        assert_eq!(told(three(fakes, way)), Told::expected(&steps, way), "{faults:?}, {way:?}");
        assert_released(&log, &steps, &format!("{faults:?}, {way:?}"));
    }
}

#[test]
fn using_async_awaits_the_release_however_the_body_ends() {
    for (fault, way) in Fault::ALL.into_iter().flat_map(|it| WAYS.map(|way| (it, way))) {
        let steps = [Step { path: "using_async.value".into(), name: "a".into(), fault }];
        let log = FakeLog::new();
        let future = using_async(fault.fake(&log, "a").pausing(1), async |_| body(way).await);
        assert_eq!(told(future), Told::expected(&steps, way), "{fault:?}, {way:?}");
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
        let (ended, reported) = capture_reports(|| poll_times(polls, three(fakes, Way::Dispose)));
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
