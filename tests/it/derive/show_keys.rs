//! `#[owned(show_keys)]` changes the path of a failure, and nothing else.

use std::collections::{BTreeMap, HashMap};
use std::fmt;

use dispose_core::prelude::*;
use dispose_core::testing::{Fake, FakeLog, cancel_after};

use crate::support::{finish, panic_quietly, reports};

const NAMES: [&str; 5] = ["af", "am", "as", "eu", "oc"];

/// Fakes that are named after their keys, of which those that start with `a` succeed.
fn fakes<M: FromIterator<(&'static str, Fake)>>(log: &FakeLog) -> M {
    let fake = |name: &'static str| match name.starts_with('a') {
        true => (name, log.fake(name).pausing(1)),
        false => (name, log.fake(name).pausing(1).failing()),
    };
    NAMES.into_iter().map(fake).collect()
}

fn lines(error: DisposeError) -> Vec<String> {
    let mut lines: Vec<_> = error.failures().iter().map(ToString::to_string).collect();
    lines.sort();
    lines
}

macro_rules! each_form {
    ($($test:ident: $derive:ident($($key:tt)*) $dispose:expr;)*) => {$(
        #[test]
        fn $test() {
            #[derive($derive)]
            struct Shards {
                #[owned(show_keys, $($key)*)]
                sorted: BTreeMap<&'static str, Fake>,
                #[owned(show_keys, $($key)*)]
                hashed: HashMap<&'static str, Fake>,
                #[owned($($key)*)]
                secret: BTreeMap<&'static str, Fake>,
                disposed: DisposeFlag,
            }

            let log = FakeLog::new();
            let (sorted, hashed, secret) = (fakes(&log), fakes(&log), fakes(&log));
            let shards = Shards { sorted, hashed, secret, disposed: DisposeFlag::new() };
            let expected = [
                r#"Shards.hashed["eu"]: eu failed"#,
                r#"Shards.hashed["oc"]: oc failed"#,
                "Shards.secret[3]: eu failed",
                "Shards.secret[4]: oc failed",
                r#"Shards.sorted["eu"]: eu failed"#,
                r#"Shards.sorted["oc"]: oc failed"#,
            ];
            assert_eq!(lines($dispose(shards).unwrap_err()), expected);
            assert_eq!(log.released().len(), 15);
        }
    )*};
}

fn awaited(owner: impl AsyncRelease) -> Result<(), DisposeError> {
    finish(owner.release_async())
}

each_form! {
    with_the_items_own_release: Disposable() Release::release;
    with_a_release_function: Disposable(with = Fake::release) Release::release;
    on_threads: Disposable(concurrent) Release::release;
    in_an_async_owner: AsyncDisposable() awaited;
    when_awaited: AsyncDisposable(async) awaited;
    with_an_async_release_function: AsyncDisposable(async, with = Fake::release_async) awaited;
    when_awaited_concurrently: AsyncDisposable(async, concurrent) awaited;
}

#[test]
fn a_cancellation_and_a_drop_name_the_key_too_and_the_rest_is_put_back() {
    #[derive(AsyncDisposable)]
    enum Shards {
        Open(#[owned(async, show_keys)] BTreeMap<&'static str, Fake>),
        _Closed,
    }

    let mut shards = Shards::Open(fakes(&FakeLog::new()));
    let cancelled = reports(|| assert!(finish(cancel_after(1, shards.dispose_async())).is_none()));
    assert!(format!("{cancelled:?}").contains(r#"Open.0[\"oc\"]"#), "{cancelled:?}");
    assert!(matches!(&shards, Shards::Open(left) if left.len() == 4));
    let dropped = reports(|| drop(shards));
    assert!(format!("{dropped:?}").contains(r#"Open.0[\"af\"]"#), "{dropped:?}");
}

#[test]
fn a_key_is_shown_at_any_depth_unless_its_debug_panics() {
    #[derive(PartialEq, Eq, PartialOrd, Ord)]
    struct Key(u8);

    impl fmt::Debug for Key {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            if self.0 == 7 { panic_quietly("debug") } else { write!(f, "#{}", self.0) }
        }
    }

    #[derive(Disposable)]
    struct Inner(#[owned(show_keys)] BTreeMap<Key, Vec<Result<(), &'static str>>>, DisposeFlag);

    let map = [5, 7].map(|key| (Key(key), vec![Err("full")])).into();
    let error = vec![Inner(map, DisposeFlag::new())].dispose().unwrap_err();
    assert_eq!(lines(error), ["[0].0[#5][0]: full", "[0].0[1][0]: full"]);
}
