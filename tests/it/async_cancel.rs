//! Cancellation at every await point, crossed with every combination of faults.

use std::collections::{BTreeMap, HashMap};

use dispose_core::testing::{Fake, FakeEvent, FakeLog, assert_no_leaks, capture_reports};
use dispose_core::{AsyncDisposeStack, prelude::*};

use crate::support::child::in_child;
use crate::support::model::{BODY, Delivery, Fault, Step, Trigger, assert_released};
use crate::support::{catch, failures, finish, panic_quietly, poll_times, reports};

#[derive(AsyncDisposable)]
#[dispose(pre_async = Self::pre, post = Self::post)]
struct Outer {
    #[owned(async)]
    stack: AsyncDisposeStack<'static>,
    #[owned(async)]
    inners: BTreeMap<u8, Inner>,
    hooks: Vec<Fake>,
    disposed: DisposeFlag,
}

#[derive(AsyncDisposable)]
struct Inner {
    #[owned(async, with = async |fake| fake.release_async().await)]
    with: Vec<Fake>,
    #[owned]
    plain: Slot<Fake>,
    #[owned(async)]
    awaited: Slot<Fake>,
    disposed: DisposeFlag,
}

impl Outer {
    async fn pre(&mut self) -> Result<(), DisposeError> {
        self.hooks.remove(0).release_async().await
    }

    fn post(&mut self) -> Option<Fake> {
        self.hooks.pop()
    }
}

/// The steps in release order, each with whether it is async.
const PATHS: [(&str, bool); 7] = [
    ("Outer.pre_async()", true),
    ("Outer.inners[1].awaited", true),
    ("Outer.inners[1].plain", false),
    ("Outer.inners[1].with[0]", true),
    ("Outer.inners[0].awaited", true),
    ("Outer.stack[0]", true),
    ("Outer.post()", false),
];
/// Each async release returns `Pending` once.
const AWAIT_POINTS: usize = 5;

fn build(faults: [Fault; 7]) -> (Outer, FakeLog, [Step; 7]) {
    let log = FakeLog::new();
    let step =
        |at: usize| Step { path: PATHS[at].0.into(), name: format!("r{at}"), fault: faults[at] };
    let steps: [Step; 7] = std::array::from_fn(step);
    let [pre, awaited, plain, with, second, stacked, post] =
        steps.each_ref().map(|step| step.fault.fake(&log, &step.name).pausing(1));

    let inner = |with, plain, awaited: Fake| Inner {
        with,
        plain,
        awaited: awaited.into(),
        disposed: DisposeFlag::new(),
    };
    let mut empty = Slot::new(FakeLog::new().fake("never"));
    Slot::take(&mut empty);
    let inners = [(0, inner(vec![], empty, second)), (1, inner(vec![with], plain.into(), awaited))];
    let mut stack = AsyncDisposeStack::new();
    stack.push_async(stacked).unwrap();
    let (inners, hooks) = (inners.into(), vec![pre, post]);
    (Outer { stack, inners, hooks, disposed: DisposeFlag::new() }, log, steps)
}

#[test]
fn every_combination_of_faults_keeps_the_promises() {
    for faults in Fault::combinations() {
        let (mut owner, log, steps) = build(faults);
        let delivery = Delivery::by(|| finish(owner.dispose_async()));
        assert_eq!(delivery, Delivery::expected(&steps, Trigger::Dispose), "{faults:?}");
        assert_eq!(Delivery::by(move || finish(owner.dispose_async())), Delivery::default());
        assert_released(&log, &steps, &format!("{faults:?}"));
    }
}

/// Drops the future after `polls` polls, continues with the given trigger, and returns every
/// failure that was delivered.
fn cancel_then(mut owner: Outer, polls: usize, trigger: Trigger) -> Vec<String> {
    let (ended, reported) = capture_reports(|| {
        assert!(poll_times(polls, owner.dispose_async()).is_none());
        catch(move || match trigger {
            Trigger::Dispose => finish(owner.dispose_async()),
            Trigger::Drop => Ok(()),
            Trigger::Unwind => {
                let _dropped = owner;
                panic_quietly(BODY)
            }
        })
    });
    let mut delivery: Vec<String> = reported.iter().map(|it| it.error().to_string()).collect();
    match ended {
        Ok(result) => delivery.extend(result.err().iter().flat_map(failures)),
        Err(panic) => delivery.push(panic),
    }
    delivery
}

fn check(faults: [Fault; 7], polls: usize, trigger: Trigger) {
    let case = format!("{faults:?}, {polls} polls, then {trigger:?}");
    let (owner, log, steps) = build(faults);
    let mut delivery = cancel_then(owner, polls, trigger);
    let mut tell_once = |text: &str| {
        let found = delivery.iter().position(|it| it.contains(text));
        delivery.remove(found.unwrap_or_else(|| panic!("{case}: `{text}` is not in {delivery:#?}")))
    };

    let (mut events, mut points, mut abandoned) = (log.events(), 0, Vec::new());
    if polls == 0 && trigger != Trigger::Dispose {
        // The async hook never started, so its fake is only dropped.
        assert_eq!(events.pop(), Some(("r0".into(), FakeEvent::Dropped)), "{case}");
        events.insert(0, ("r0".into(), FakeEvent::Abandoned));
    }
    assert_eq!(events.len(), steps.len(), "{case}");
    for ((step, (_, awaited)), event) in steps.iter().zip(PATHS).zip(events) {
        points += usize::from(awaited);
        let expected = if awaited && points == polls {
            tell_once(&format!("{}: the release was cancelled", step.path));
            FakeEvent::Dropped
        } else if awaited && points > polls && trigger != Trigger::Dispose {
            abandoned.push(step.path.as_str());
            FakeEvent::Abandoned
        } else {
            match step.fault {
                Fault::None => {}
                Fault::Error => drop(tell_once(&step.failure().unwrap())),
                Fault::Panic => drop(tell_once(&format!("{} panicked", step.name))),
            }
            FakeEvent::Released
        };
        assert_eq!(event, (step.name.clone(), expected), "{case}");
    }
    if !abandoned.is_empty() {
        let list = abandoned.join(", ");
        let how = match polls {
            0 => "without `dispose_async`",
            _ => "before a `dispose_async` had finished",
        };
        tell_once(&format!("`Outer` was dropped {how}, which abandons {list}"));
    }
    if trigger == Trigger::Unwind {
        tell_once(BODY);
    }
    assert!(delivery.is_empty(), "{case}: {delivery:#?}");
}

#[test]
fn after_any_cancellation_each_resource_ends_once_and_each_failure_is_delivered_once() {
    in_child(|| {
        for faults in Fault::combinations() {
            for polls in 0..=AWAIT_POINTS {
                for trigger in crate::support::model::TRIGGERS {
                    assert_no_leaks(|| check(faults, polls, trigger));
                }
            }
        }
    });
}

#[test]
fn a_hash_map_keeps_what_was_not_reached() {
    let log = FakeLog::new();
    let mut map: HashMap<_, _> = (0..5).map(|n| (n, log.fake(n.to_string()).pausing(1))).collect();
    assert_eq!(reports(|| drop(poll_times(2, map.dispose_async()))).len(), 1);
    assert_eq!((log.released().len(), map.len()), (1, 3));
    assert!(map.iter().all(|(key, fake)| key.to_string() == fake.name()));
    finish(map.dispose_async()).unwrap();
    assert_eq!((log.released().len(), log.events().len()), (4, 5));
}

#[test]
fn a_disposal_that_goes_on_after_a_cancelled_one_does_not_commit() {
    #[derive(AsyncDisposable)]
    struct Owner<'a>(
        #[owned(async)] AsyncDisposeStack<'a>,
        #[owned(async)] Slot<Fake>,
        DisposeFlag,
    );

    let log = FakeLog::new();
    let watched = || {
        let mut stack = AsyncDisposeStack::new();
        stack.on_success_async(async || log.fake("commit")).unwrap();
        stack.on_error_async(async || log.fake("rollback")).unwrap();
        stack
    };
    let mut stack = watched();
    stack.push_async(log.fake("flush").pausing(1)).unwrap();
    let mut owner = Owner(watched(), log.fake("flush").pausing(1).into(), DisposeFlag::new());
    reports(|| drop((poll_times(1, stack.dispose_async()), poll_times(1, owner.dispose_async()))));
    for retry in [finish(stack.dispose_async()), finish(owner.dispose_async())] {
        assert!(retry.unwrap_err().to_string().contains("may have been cancelled"));
    }
    finish(watched().dispose_async()).unwrap();
    assert_eq!(log.released(), ["rollback", "rollback", "commit"]);
}

#[test]
fn a_large_hash_map_releases_each_item_once_however_often_it_is_cancelled() {
    let log = FakeLog::new();
    let fake = |n: usize| log.fake(n.to_string()).pausing(usize::from(n.is_multiple_of(50)));
    let mut map: HashMap<_, _> = (0..5000).map(|n| (n, fake(n))).collect();
    let delivery = reports(|| {
        while poll_times(1, map.dispose_async()).is_none() {
            assert!(map.iter().all(|(key, fake)| key.to_string() == fake.name()));
        }
    });
    assert_eq!((delivery.len(), log.released().len(), log.events().len()), (100, 4900, 5000));
}
