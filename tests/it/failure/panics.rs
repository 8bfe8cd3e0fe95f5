//! Panics in and around cleanup.

use std::cell::RefCell;
use std::panic;
use std::sync::{Mutex, RwLock};
use std::thread;

use dispose_core::prelude::*;
use dispose_core::testing::{Fake, FakeLog};

use crate::support::child::in_child;
use crate::support::model::Delivery;
use crate::support::{Bomb, catch, panic_quietly};

#[derive(Disposable)]
struct Fixture(#[owned] Slot<Fake>);

#[test]
fn a_panic_while_unwinding_is_reported_and_the_first_is_the_one_seen() {
    let stderr = in_child(|| {
        let seen = catch(|| {
            let _fixture = Fixture(FakeLog::new().fake("cleanup").panicking().into());
            panic_quietly("the test failed")
        });
        assert_eq!(seen.unwrap_err(), "the test failed");
    });
    assert_eq!(stderr, "dispose-core: Fixture.0: panicked: cleanup panicked\n");
}

#[test]
fn dispose_called_from_a_destructor_while_unwinding_does_not_abort() {
    struct ByHand(Fixture);

    impl Drop for ByHand {
        fn drop(&mut self) {
            self.0.dispose().unwrap();
        }
    }

    in_child(|| {
        let delivery = Delivery::by(|| {
            let _guard = ByHand(Fixture(FakeLog::new().fake("a").panicking().into()));
            panic_quietly("first")
        });
        assert_eq!(delivery.resumed.unwrap(), "first");
        assert_eq!(delivery.reported, ["Fixture.0: panicked: a panicked"]);
    });
}

#[test]
fn a_panic_resumes_with_its_own_payload() {
    #[derive(Disposable)]
    struct Odd(#[owned(with = |code| -> () { panic::resume_unwind(Box::new(code)) })] Slot<u16>);

    let payload = panic::catch_unwind(|| Odd(Slot::new(418)).dispose()).unwrap_err();
    assert_eq!(payload.downcast_ref(), Some(&418_u16));
}

#[test]
fn a_destructor_or_a_payload_that_panics_skips_nothing() {
    #[derive(Disposable)]
    struct Hostile {
        #[owned]
        last: Slot<Fake>,
        #[owned(with = |()| -> () { panic::resume_unwind(Box::new(Bomb)) })]
        payload: Slot<()>,
        #[owned]
        keyed: std::collections::BTreeMap<Bomb, Fake>,
        #[owned(with = drop)]
        bombs: Vec<Bomb>,
        disposed: DisposeFlag,
    }

    in_child(|| {
        let log = FakeLog::new();
        let mut hostile = Hostile {
            last: log.fake("last").into(),
            payload: ().into(),
            keyed: [(Bomb, log.fake("value"))].into(),
            bombs: vec![Bomb, Bomb],
            disposed: DisposeFlag::new(),
        };
        let delivery = Delivery::by(|| hostile.dispose());
        assert_eq!((delivery.resumed.unwrap().as_str(), delivery.reported.len()), ("bomb", 3));
        assert_eq!(log.released(), ["value", "last"]);
    });
}

#[test]
fn what_a_poisoned_lock_holds_is_released() {
    let log = FakeLog::new();
    let locks = (Mutex::new(log.fake("mutex")), RwLock::new(log.fake("rwlock")));
    let _ = catch(|| {
        let _held = (locks.0.lock(), locks.1.write());
        panic_quietly("poison")
    });
    assert!(locks.0.is_poisoned() && locks.1.is_poisoned());
    (RefCell::new(log.fake("cell")), locks).release().unwrap();
    assert_eq!(log.released(), ["rwlock", "mutex", "cell"]);
}

#[test]
fn an_owner_in_a_thread_local_reports_as_its_thread_ends() {
    thread_local!(static OWNERS: RefCell<Vec<Fixture>> = const { RefCell::new(Vec::new()) });

    let stderr = in_child(|| {
        let log = FakeLog::new();
        let fakes = [log.fake("a").failing(), log.fake("b").panicking()];
        thread::spawn(|| OWNERS.set(fakes.map(|it| Fixture(it.into())).into())).join().unwrap();
    });
    assert_eq!(
        stderr,
        "dispose-core: Fixture.0: a failed\ndispose-core: Fixture.0: panicked: b panicked\n"
    );
}
