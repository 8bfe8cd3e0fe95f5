//! The features `track` and `testing`.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Barrier;
use std::{mem, thread};

use dispose_core::testing::{FakeLog, assert_no_leaks, capture_reports};
use dispose_core::{
    AsyncDisposeStack, DisposeStack, LocalDisposeStack, SafeHandle, Using, prelude::*, track,
};

use crate::support::child::{in_child, in_child_with};
use crate::support::{catch, finish, panic_quietly, reports};

/// The counts of what is live and was made on `line` of this file.
fn live_at(line: u32) -> Vec<usize> {
    let live = track::live();
    let here = live.groups().iter().filter(|it| it.location().file() == file!());
    here.filter(|it| it.location().line() == line).map(|it| it.count()).collect()
}

#[test]
fn each_kind_is_listed_at_its_makers_line_until_it_is_disposed() {
    #[derive(Disposable)]
    struct Flagged(DisposeFlag);

    let owners: [(Box<dyn Disposable>, u32); 8] = [
        (Box::new(Slot::new(())), line!()),
        (Box::<Slot<()>>::new(().into()), line!()),
        (Box::new(Flagged(DisposeFlag::new())), line!()),
        (Box::new(Flagged(DisposeFlag::default())), line!()),
        (Box::new(SafeHandle::new(())), line!()),
        (Box::new(SafeHandle::with(1, drop)), line!()),
        (Box::new(DisposeStack::new()), line!()),
        (Box::new(LocalDisposeStack::default()), line!()),
    ];
    for (mut owner, line) in owners {
        assert_eq!(live_at(line), [1], "line {line}");
        owner.dispose().unwrap();
        assert_eq!(live_at(line), [], "line {line}");
    }

    let (mut stack, line) = (AsyncDisposeStack::new(), line!());
    assert_eq!(live_at(line), [1]);
    finish(stack.dispose_async()).unwrap();
    assert_eq!(live_at(line), []);
}

#[test]
fn a_listing_follows_its_value_through_moves_and_threads() {
    let (mut slots, line) = ((0..100).map(|_| Slot::new(())).collect::<Vec<_>>(), line!());
    let moved = slots.split_off(40);
    assert_eq!(live_at(line), [100]);
    thread::spawn(move || drop(moved)).join().unwrap();
    Slot::take(&mut slots[0]);
    assert_eq!(live_at(line), [39]);
}

#[test]
fn the_list_finds_a_cycle_and_a_forget_and_puts_the_largest_group_first() {
    struct Node(#[expect(dead_code)] Slot<u8>, RefCell<Option<Rc<Node>>>);

    in_child(|| {
        assert_eq!(track::live().to_string(), "nothing is live");
        let (node, cycle) = (Rc::new(Node(Slot::new(1), RefCell::default())), line!());
        *node.1.borrow_mut() = Some(Rc::clone(&node));
        drop(node);
        let (stacks, forgotten) = ([(); 3].map(|()| DisposeStack::new()), line!());
        mem::forget(stacks);

        let text = track::live().to_string();
        let [first, second] = text.lines().collect::<Vec<_>>()[..] else { panic!("{text}") };
        let file = file!();
        assert!(
            first.starts_with("3 x DisposeStack")
                && first.contains(&format!("{file}:{forgotten}:"))
        );
        assert!(second.starts_with(&format!("1 x Slot<u8>, made at {file}:{cycle}:")), "{text}");
        assert!(track::live().groups()[0].backtrace().is_none());
    });
}

#[test]
fn a_backtrace_is_kept_on_request() {
    #[inline(never)]
    fn the_culprit() {
        mem::forget(Slot::new(()));
    }

    in_child_with(&[("RUST_BACKTRACE", "1")], || {
        the_culprit();
        assert!(format!("{:#}", track::live()).contains("the_culprit"));
        assert!(!track::live().to_string().contains("the_culprit"));
    });
}

#[test]
fn assert_no_leaks_names_the_line_of_each_leak() {
    let line = line!();
    let message = catch(|| {
        assert_no_leaks(|| {
            mem::forget(Slot::new(1_u8));
            drop(Slot::new(2_u8));
            mem::forget(DisposeFlag::new());
        });
    });
    let message = message.unwrap_err();
    let names = |later: u32| message.contains(&format!("made at {}:{}:", file!(), line + later));
    assert_eq!([3, 4, 5].map(names), [true, false, true], "{message}");
}

#[test]
fn threads_see_neither_each_others_leaks_nor_reports() {
    let both = Barrier::new(2);
    let run = |name: &str, leaks: bool| {
        capture_reports(|| {
            let check = || {
                both.wait();
                drop(Using::new(FakeLog::new().fake(name).failing()));
                mem::forget(leaks.then(|| Slot::new(())));
                both.wait();
            };
            catch(|| assert_no_leaks(check)).is_err()
        })
    };
    let [leaky, tidy] = thread::scope(|scope| {
        [scope.spawn(|| run("leaky", true)), scope.spawn(|| run("tidy", false))]
            .map(|thread| thread.join().unwrap())
            .map(|(leaked, reports)| {
                (leaked, reports.iter().map(|it| it.error().to_string()).collect::<Vec<_>>())
            })
    });
    assert_eq!(leaky, (true, vec!["leaky failed".to_owned()]));
    assert_eq!(tidy, (false, vec!["tidy failed".to_owned()]));
}

#[test]
fn captures_nest_and_one_that_panics_passes_its_reports_on() {
    let fail = |name: &str| drop(Using::new(FakeLog::new().fake(name).failing()));
    let outer = reports(|| {
        fail("a");
        assert_eq!(reports(|| fail("b")), ["b failed (in `Fake`)"]);
        let cut_short = || {
            fail("c");
            panic_quietly("the body")
        };
        catch(|| reports(cut_short)).unwrap_err();
    });
    assert_eq!(outer, ["a failed (in `Fake`)", "c failed (in `Fake`)"]);
}

#[test]
fn an_async_body_is_refused_since_it_would_never_run() {
    use dispose_core::testing::capture_reports;

    async fn body() {}
    let refusals = [
        crate::support::catch(|| drop(assert_no_leaks(async || ()))),
        crate::support::catch(|| drop(assert_no_leaks(body))),
        crate::support::catch(|| drop(assert_no_leaks(|| Box::pin(body())))),
        crate::support::catch(|| drop(capture_reports(async || ()))),
    ];
    for refusal in refusals {
        assert!(refusal.unwrap_err().contains("was given an async body"));
    }
    let (number, text) = (7_u32, String::from("a closure is no future"));
    assert_eq!(assert_no_leaks(|| move || number)(), 7);
    assert_eq!(assert_no_leaks(|| move || text.len())(), 22);
}
