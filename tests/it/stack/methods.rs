//! The stacks' own methods. The fault matrix is in `engine/fault_injection.rs`.

use std::cell::Cell;
use std::rc::Rc;

use dispose_core::testing::{Fake, FakeEvent, FakeLog, capture_reports};
use dispose_core::{AsyncDisposeStack, DisposeStack, LocalDisposeStack, StackKey, prelude::*};

use crate::support::{Bomb, catch, failures, finish, panic_quietly, poll_times, reports};

/// A stack that logs which of its two conditional callbacks runs.
fn watched(log: &FakeLog) -> DisposeStack<'_> {
    let mut stack = DisposeStack::new();
    stack.on_success(|| log.fake("success")).unwrap();
    stack.on_error(|| log.fake("error")).unwrap();
    stack
}

#[test]
fn values_release_fns_and_callbacks_go_in_one_reverse_order() {
    let (log, mut stack) = (FakeLog::new(), DisposeStack::new());
    let other = log.clone();
    stack.push(log.fake("pushed").failing()).unwrap();
    stack.push_with("adopted", move |name| other.fake(name)).unwrap();
    let deferred = log.fake("deferred").failing();
    stack.defer(|| deferred.release()).unwrap();

    let error = stack.dispose().unwrap_err();
    assert_eq!(log.released(), ["deferred", "adopted", "pushed"]);
    assert_eq!(
        failures(&error),
        ["DisposeStack[2]: deferred failed", "DisposeStack[0]: pushed failed"]
    );
    assert!(stack.is_disposed() && stack.is_empty());
}

#[test]
fn on_success_runs_only_in_an_explicit_disposal_with_no_failure_so_far() {
    let log = FakeLog::new();
    watched(&log).dispose().unwrap();
    drop(watched(&log));
    let unwinding = || {
        let _stack = watched(&log);
        panic_quietly("the body")
    };
    catch(unwinding).unwrap_err();
    assert_eq!(log.released(), ["success", "error", "error"]);

    for later in [Fake::failing, Fake::panicking] {
        let log = FakeLog::new();
        let mut stack = watched(&log);
        stack.push(later(log.fake("later"))).unwrap();
        assert!(!matches!(catch(|| stack.dispose()), Ok(Ok(()))));
        assert_eq!(log.released(), ["later", "error"]);
    }
}

#[test]
fn a_stack_in_an_owner_sees_the_owners_drop_and_failures() {
    #[derive(Disposable)]
    struct Owner<'a>(#[owned] DisposeStack<'a>, #[owned] Slot<Result<(), &'static str>>);

    let log = FakeLog::new();
    Owner(watched(&log), Ok(()).into()).dispose().unwrap();
    Owner(watched(&log), Err("failed").into()).dispose().unwrap_err();
    drop(Owner(watched(&log), Ok(()).into()));
    assert_eq!(log.released(), ["success", "error", "error"]);
}

#[test]
fn what_is_pushed_after_disposal_is_released_at_once() {
    let log = FakeLog::new();
    let mut stack = DisposeStack::new();
    stack.dispose().unwrap();
    let reported = reports(|| {
        stack.push(log.fake("pushed").failing()).unwrap_err();
        stack.defer(|| log.fake("deferred")).unwrap_err();
        stack.on_success(|| log.fake("success")).unwrap_err();
        stack.on_error(|| log.fake("error")).unwrap_err();
        stack.transfer().unwrap_err();
    });
    assert_eq!(log.released(), ["pushed", "deferred", "error"]);
    assert_eq!(reported.len(), 1);
}

#[test]
fn transfer_moves_entries_and_keys_and_leaves_the_old_stack_disposed() {
    let log = FakeLog::new();
    let mut old = watched(&log);
    let key = old.push(log.fake("a")).unwrap();
    let mut new = old.transfer().unwrap();
    assert!(old.is_disposed() && old.get(key).is_none());
    drop(old);
    assert_eq!((new.get(key).unwrap().name(), log.events()), ("a", vec![]));
    new.dispose().unwrap();
    assert_eq!(log.released(), ["a", "success"]);
}

#[test]
fn a_stale_or_foreign_key_finds_nothing() {
    let (mut stack, mut other) = (DisposeStack::new(), DisposeStack::new());
    let stale = stack.push(vec![1_u8]).unwrap();
    let foreign = other.push(vec![2_u8]).unwrap();
    assert_eq!((stack.get(foreign), other.get(stale)), (None, None));
    assert_eq!(stack.remove(stale), Some(vec![1]));

    let in_its_room = stack.push_with(3_u64, drop).unwrap();
    assert_eq!((stack.remove(stale), stack.remove(foreign)), (None, None));
    assert_eq!((stack.get_mut(stale), other.get(foreign)), (None, Some(&vec![2])));
    stack.dispose().unwrap();
    assert_eq!(stack.get(in_its_room), None);
}

#[test]
fn values_of_any_size_and_alignment_come_back_whole() {
    #[derive(Clone, Copy, Debug, PartialEq)]
    #[repr(align(256))]
    struct Aligned(u8);

    fn check<T: Clone + PartialEq + std::fmt::Debug + Send>(value: T) {
        let (mut ended, mut stack) = (None, DisposeStack::new());
        let keys = [(); 9].map(|()| stack.push_with(value.clone(), drop).unwrap());
        assert!(keys.iter().all(|&key| std::ptr::from_ref(stack.get(key).unwrap()).is_aligned()));
        assert_eq!(stack.remove(keys[4]).as_ref(), Some(&value));
        stack.push_with(value.clone(), |value| ended = Some(value)).unwrap();
        drop(stack);
        assert_eq!(ended, Some(value));
    }

    check(());
    check(7_u8);
    check(u128::MAX);
    check(String::from("three words"));
    check([String::from("more than"), String::from("three words")]);
    check(Aligned(7));
}

#[test]
fn random_pushes_and_removals_agree_with_a_plain_list() {
    for seed in 0..200 {
        let (mut random, log) = (fastrand::Rng::with_seed(seed), FakeLog::new());
        let mut stack = DisposeStack::new();
        let mut keys: Vec<(StackKey<Fake>, String)> = Vec::new();
        let mut model: Vec<String> = Vec::new();
        for turn in 0..60 {
            if let Some((key, name)) = random.choice(&keys).filter(|_| random.bool()) {
                let expected = model.iter().position(|it| it == name).map(|at| model.remove(at));
                assert_eq!(stack.remove(*key).map(|it| it.name().to_owned()), expected);
            } else {
                model.push(turn.to_string());
                keys.push((stack.push(log.fake(turn.to_string())).unwrap(), turn.to_string()));
            }
            assert_eq!(stack.len(), model.len(), "seed {seed}");
        }
        stack.dispose().unwrap();
        model.reverse();
        assert_eq!(log.released(), model, "seed {seed}");
    }
}

#[test]
fn a_release_fn_that_panics_as_it_is_dropped_does_not_cost_the_removed_value() {
    let (mut stack, bomb) = (DisposeStack::new(), Bomb);
    let key = stack.push_with(String::from("kept"), move |_| drop(bomb)).unwrap();
    let (removed, reported) = capture_reports(|| stack.remove(key));
    assert_eq!((removed.as_deref(), reported.len()), (Some("kept"), 1));
}

#[test]
fn a_stack_moves_between_threads_and_a_local_one_takes_what_cannot() {
    let log = FakeLog::new();
    let mut stack = watched(&log);
    std::thread::scope(|scope| scope.spawn(move || stack.dispose()).join()).unwrap().unwrap();
    assert_eq!(log.released(), ["success"]);

    let (mut local, count) = (LocalDisposeStack::new(), Rc::new(Cell::new(0)));
    local.push_with(Rc::clone(&count), |count| count.set(1)).unwrap();
    local.dispose().unwrap();
    assert_eq!((count.get(), Rc::strong_count(&count)), (1, 1));
}

#[test]
fn the_key_of_an_async_release_fn_finds_removes_and_follows_its_value() {
    fn check<T: Clone + PartialEq + std::fmt::Debug + Send>(first: T, second: T) {
        let (log, mut stack) = (FakeLog::new(), AsyncDisposeStack::new());
        let (unused, expected) = (log.fake("unused"), second.clone());
        let removed = stack.push_async_with(first.clone(), async |_| unused).unwrap();
        let ended = log.fake("ended").failing().pausing(2);
        let end = async move |value| {
            assert_eq!(value, expected);
            ended.release_async().await
        };
        let kept = stack.push_async_with(first.clone(), end).unwrap();
        *stack.get_mut(kept).unwrap() = second.clone();

        let mut moved = stack.transfer().unwrap();
        assert_eq!((stack.get(kept), moved.get(kept)), (None, Some(&second)));
        assert_eq!((moved.remove(removed), moved.remove(removed)), (Some(first), None));
        let error = finish(moved.dispose_async()).unwrap_err();
        assert_eq!(failures(&error), ["AsyncDisposeStack[0]: ended failed"]);
        assert_eq!(moved.get(kept), None);
        let ends: Vec<_> = log.events().into_iter().map(|(_, end)| end).collect();
        assert_eq!(ends, [FakeEvent::Dropped, FakeEvent::Released]);
    }

    check((), ());
    check(1_u8, 2);
    check(1, u128::MAX);
    check(["a", "b"].map(String::from), ["c", "d"].map(String::from));
}

#[test]
fn a_stack_that_cannot_await_a_release_fn_drops_its_value_and_reports() {
    let (log, mut stack) = (FakeLog::new(), AsyncDisposeStack::new());
    stack.push_async_with(log.fake("left"), Fake::release_async).unwrap();
    assert_eq!(reports(|| drop(stack)).len(), 1);

    let mut stack = AsyncDisposeStack::new();
    finish(stack.dispose_async()).unwrap();
    let (pushed, message) =
        capture_reports(|| stack.push_async_with(log.fake("too late"), Fake::release_async));
    assert!(pushed.is_err() && message.len() == 1 && stack.is_empty());
    assert_eq!(log.events(), ["left", "too late"].map(|it| (it.to_owned(), FakeEvent::Dropped)));
}

#[test]
fn an_async_release_fn_that_is_cancelled_or_panics_leaves_its_key_nothing() {
    for polls in 0..4 {
        let (log, mut stack) = (FakeLog::new(), AsyncDisposeStack::new());
        let keys = ["first", "second"]
            .map(|name| stack.push_async_with(log.fake(name).pausing(1), Fake::release_async))
            .map(Result::unwrap);
        let message = reports(|| drop(poll_times(polls, stack.dispose_async())));
        assert_eq!(message.len(), usize::from(matches!(polls, 1 | 2)));
        assert_eq!(keys.map(|key| stack.get(key).is_some()), [polls < 2, polls < 1]);
        assert_eq!(stack.get_mut(keys[1]).is_some(), polls < 1);
        if polls == 1 {
            assert!(stack.remove(keys[1]).is_none());
        }
        finish(stack.dispose_async()).unwrap();
        assert_eq!((log.events().len(), log.released().len()), (2, 2 - message.len()));
    }

    let (log, mut stack) = (FakeLog::new(), AsyncDisposeStack::new());
    stack.push(log.fake("rest")).unwrap();
    let end = |_: String| -> std::future::Ready<()> { panic_quietly("ending") };
    let key = stack.push_async_with(String::from("value"), end).unwrap();
    assert_eq!(catch(|| finish(stack.dispose_async())).unwrap_err(), "ending");
    assert_eq!((stack.get(key), log.released()), (None, vec!["rest".to_owned()]));
}
