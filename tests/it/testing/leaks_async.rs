//! `assert_no_leaks_async` and `capture_reports_async`.

use std::future::{pending, poll_fn};
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::{mem, thread};

use dispose_core::testing::{Fake, FakeLog, assert_no_leaks_async, capture_reports_async};
use dispose_core::{Report, Using, prelude::*};
use futures_lite::future::{yield_now, zip};

use crate::support::{catch, finish, panic_quietly, poll_times, reports};

fn failing(name: &str) -> Using<Fake> {
    Using::new(FakeLog::new().fake(name).failing())
}

fn texts(reports: &[Report]) -> Vec<String> {
    reports.iter().map(|it| it.error().to_string()).collect()
}

/// Gives each poll a new thread.
fn wander<R: Send>(future: impl Future<Output = R> + Send) -> R {
    let mut future = Box::pin(future);
    let ended = (0..10).find_map(|_| {
        let poll = || future.as_mut().poll(&mut Context::from_waker(Waker::noop()));
        match thread::scope(|scope| scope.spawn(poll).join()) {
            Ok(Poll::Ready(output)) => Some(output),
            Ok(Poll::Pending) => None,
            Err(payload) => std::panic::resume_unwind(payload),
        }
    });
    ended.expect("the future never ends")
}

/// Leaks a `Slot<T>` and makes a report, before a pause and after it.
async fn careless<T: Default>(name: &str) {
    for _ in 0..2 {
        mem::forget(Slot::new(T::default()));
        drop(failing(name));
        yield_now().await;
    }
}

#[test]
fn both_follow_the_future_from_thread_to_thread() {
    let ((), message) = wander(capture_reports_async(careless::<u8>("a")));
    assert_eq!(texts(&message), ["a failed"; 2]);
    let checked = assert_no_leaks_async(capture_reports_async(careless::<u8>("a")));
    assert!(catch(|| wander(checked)).unwrap_err().contains("2 x Slot<u8>"));

    let tidy = async {
        let slot = Slot::new(7);
        yield_now().await;
        *slot
    };
    assert_eq!(wander(assert_no_leaks_async(tidy)), 7);
}

#[test]
fn neither_sees_another_task_of_the_same_thread() {
    let outside = reports(|| {
        let own = capture_reports_async(careless::<u8>("own"));
        let (((), message), ()) = finish(zip(own, careless::<u16>("other")));
        assert_eq!(texts(&message), ["own failed"; 2]);
    });
    assert_eq!(outside, ["other failed (in `Fake`)"; 2]);

    reports(|| {
        let both = zip(assert_no_leaks_async(careless::<u8>("own")), careless::<u16>("other"));
        let leaked = catch(|| finish(both)).unwrap_err();
        assert!(leaked.contains("2 x Slot<u8>") && !leaked.contains("Slot<u16>"), "{leaked}");
    });
}

#[test]
fn what_a_finished_future_still_holds_is_dropped_within_the_check() {
    let held = failing("held");
    let keeps = poll_fn(move |_| Poll::Ready(held.name().len()));
    assert_eq!(texts(&finish(capture_reports_async(keeps)).1), ["held failed"]);

    let mut slots = Vec::new();
    finish(assert_no_leaks_async(poll_fn(move |_| {
        slots.push(Slot::new(()));
        Poll::Ready(())
    })));

    struct LeaksInDrop;
    impl Future for LeaksInDrop {
        type Output = ();
        fn poll(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<()> {
            Poll::Ready(())
        }
    }
    impl Drop for LeaksInDrop {
        fn drop(&mut self) {
            mem::forget(Slot::new(()));
        }
    }
    assert!(catch(|| finish(assert_no_leaks_async(LeaksInDrop))).unwrap_err().contains("Slot<()>"));
}

#[test]
fn a_capture_that_is_cancelled_or_panics_passes_its_reports_on_in_order() {
    for panics in [false, true] {
        let cut_short = capture_reports_async(async {
            drop(failing("early"));
            yield_now().await;
            let _late = failing("late");
            if panics { panic_quietly("the body") } else { pending::<()>().await }
        });
        let message = reports(|| assert_eq!(catch(|| poll_times(2, cut_short)).is_err(), panics));
        assert_eq!(message, ["early failed (in `Fake`)", "late failed (in `Fake`)"]);
    }
}

#[test]
fn captures_nest() {
    let (inner, outer) = wander(capture_reports_async(async {
        drop(failing("a"));
        let ((), inner) = capture_reports_async(careless::<u8>("b")).await;
        drop(failing("c"));
        inner
    }));
    assert_eq!(texts(&inner), ["b failed"; 2]);
    assert_eq!(texts(&outer), ["a failed", "c failed"]);
}

#[test]
fn the_refusal_of_an_async_body_names_the_function_to_use() {
    use dispose_core::testing::{assert_no_leaks, capture_reports};

    let refusal = catch(|| drop(assert_no_leaks(async || ()))).unwrap_err();
    assert!(refusal.contains("`assert_no_leaks_async`"));
    let refusal = catch(|| drop(capture_reports(async || ()))).unwrap_err();
    assert!(refusal.contains("`capture_reports_async`"));
}
