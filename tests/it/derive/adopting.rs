//! An existing type takes the derive, and keeps its interface.

use std::cell::RefCell;
use std::hash::{BuildHasher, RandomState};
use std::sync::Mutex;
use std::{fs, io, mem};

use dispose_core::prelude::*;
use dispose_core::testing::{Fake, FakeLog, assert_no_leaks};

use crate::support::catch;
use crate::support::child::in_child;

/// A lock file, written by hand.
mod before {
    use std::{fs, io, path::PathBuf};

    #[derive(Clone, Default, PartialEq, Eq, Hash)]
    pub struct Lock {
        path: Option<PathBuf>,
    }

    impl Lock {
        pub const fn at(path: PathBuf) -> Self {
            Self { path: Some(path) }
        }

        pub fn close(mut self) -> io::Result<()> {
            self.path.take().map_or(Ok(()), fs::remove_file)
        }
    }

    impl Drop for Lock {
        fn drop(&mut self) {
            let _ = self.path.take().map(fs::remove_file);
        }
    }
}

/// The same with the derive.
mod after {
    use std::{fs, io, path::PathBuf};

    use dispose_core::prelude::*;

    #[derive(Disposable, Clone, Default, PartialEq, Eq, Hash)]
    #[dispose(on_drop = quiet)]
    pub struct Lock {
        #[owned(with = fs::remove_file)]
        path: Option<PathBuf>,
        disposed: DisposeFlag,
    }

    impl Lock {
        pub const fn at(path: PathBuf) -> Self {
            Self { path: Some(path), disposed: DisposeFlag::const_new() }
        }

        pub fn close(mut self) -> io::Result<()> {
            self.dispose().map_err(|error| error.into_first().unwrap_or_else(io::Error::other))
        }
    }
}

/// All that a caller of one version can see.
macro_rules! seen_by_a_caller {
    ($lock:ty, $dir:expr, $hasher:expr) => {{
        let (file, dir) = ($dir.join("lock"), $dir.to_owned());
        let mut seen = Vec::new();
        // One can be removed, one is gone already, and one is no file.
        for path in [file.clone(), dir.join("gone"), dir] {
            let lock = || {
                fs::write(&file, "").unwrap();
                <$lock>::at(path.clone())
            };
            let closed = lock().close().map_err(|it| (it.raw_os_error(), it.to_string(), it));
            seen.push(format!("{closed:?}, {}", file.exists()));
            drop(lock());
            seen.push(format!("dropped, {}", file.exists()));
            let (lock, none) = (lock(), <$lock>::default());
            let copy = lock.clone();
            seen.push(format!("{:?}", (copy == lock, none == lock, $hasher.hash_one(&lock))));
            seen.push(format!("{:?}", [copy.close(), lock.close(), none.close()]));
        }
        seen
    }};
}

#[test]
fn callers_see_no_difference_in_errors_derives_or_output() {
    let printed = in_child(|| {
        let (dir, hasher) = (tempfile::tempdir().unwrap(), RandomState::new());
        let before = seen_by_a_caller!(before::Lock, dir.path(), hasher);
        assert_eq!(seen_by_a_caller!(after::Lock, dir.path(), hasher), before);
        assert!(before[4].starts_with("Err((Some(2), "), "{before:?}");
    });
    assert_eq!(printed, "");
}

#[test]
fn an_empty_slot_is_disposed_and_its_default_asks_nothing_of_the_item() {
    #[derive(Disposable, Default)]
    struct Lazy(#[owned] Slot<Fake>);

    let (mut lazy, log) = (Lazy::default(), FakeLog::new());
    assert!(lazy.is_disposed() && const { Slot::<fs::File>::empty() }.is_disposed());
    Slot::replace(&mut lazy.0, log.fake("late")).unwrap();
    assert!(!lazy.is_disposed());
    drop(lazy);
    assert_eq!(log.released(), ["late"]);
}

#[test]
fn what_is_made_in_a_constant_is_live_and_released_but_never_listed() {
    #[derive(Disposable)]
    struct Port(#[owned(with = |it| Err::<(), _>(format!("port {it}")))] Slot<u8>, DisposeFlag);

    const fn port() -> Port {
        Port(Slot::const_new(7), DisposeFlag::const_new())
    }
    static PORT: Mutex<Port> = Mutex::new(port());

    assert_no_leaks(|| mem::forget((port(), Slot::<io::Sink>::default())));
    let mut port = PORT.lock().unwrap();
    assert!(!port.is_disposed());
    assert_eq!(port.dispose().unwrap_err().to_string(), "Port.0: port 7");
}

#[derive(Disposable, Clone, Debug, PartialEq)]
#[dispose(pre = Self::pre, post = Self::post)]
struct Noted<'a> {
    #[owned(when = self.due, with = |name| self.notes.borrow_mut().push(name))]
    name: Option<&'static str>,
    due: bool,
    notes: &'a RefCell<Vec<&'static str>>,
    disposed: DisposeFlag,
}

impl<'a> Noted<'a> {
    fn new(due: bool, notes: &'a RefCell<Vec<&'static str>>) -> Self {
        Self { name: Some("field"), due, notes, disposed: DisposeFlag::new() }
    }

    fn pre(&mut self) {
        self.notes.borrow_mut().push("pre");
    }

    fn post(&mut self) {
        self.notes.borrow_mut().push("post");
    }
}

#[test]
fn the_clone_of_a_live_owner_has_its_own_hooks_and_that_of_a_disposed_one_repeats_nothing() {
    let notes = RefCell::default();
    let mut owner = Noted::new(false, &notes);
    drop(owner.clone());
    assert_eq!((notes.take(), owner.is_disposed()), (vec!["pre", "post"], false));

    owner.dispose().unwrap();
    notes.take();
    owner.due = true;
    assert!(owner.clone().is_disposed() && owner.clone() == owner);
    assert!(notes.take().is_empty(), "neither a hook nor the `when` is asked again");
}

#[test]
fn a_clone_made_during_pre_can_be_disposed() {
    #[derive(Disposable, Clone)]
    #[dispose(pre = Self::recycle)]
    struct Buffer<'a>(&'a RefCell<Option<DisposeFlag>>, DisposeFlag);

    impl Buffer<'_> {
        fn recycle(&mut self) {
            self.0.replace(Some(self.1.clone()));
        }
    }

    let (spare, notes) = (RefCell::default(), RefCell::default());
    drop(Buffer(&spare, DisposeFlag::new()));
    let mut owner = Noted::new(true, &notes);
    owner.disposed = spare.take().unwrap();
    drop(owner);
    assert_eq!(notes.take(), ["pre", "field", "post"]);
}

#[test]
fn flags_are_compared_by_whether_they_are_disposed_and_by_nothing_that_they_remember() {
    let notes = RefCell::default();
    let [mut held, mut passed] = [true, false].map(|due| Noted::new(due, &notes));
    assert_eq!(held.disposed, DisposeFlag::const_new());
    held.dispose().unwrap();
    assert_ne!(held.disposed, passed.disposed);
    passed.dispose().unwrap();
    assert_eq!(held.disposed, passed.disposed);
}

#[test]
fn a_live_clone_is_listed_by_itself_and_a_disposed_one_is_not() {
    let notes = RefCell::default();
    let mut owner = Noted::new(true, &notes);
    let leaked = catch(|| assert_no_leaks(|| mem::forget(owner.clone()))).unwrap_err();
    assert!(leaked.contains(&format!("1 x DisposeFlag, made at {}", file!())), "{leaked}");
    owner.dispose().unwrap();
    assert_no_leaks(|| mem::forget(owner.clone()));
}

#[test]
fn a_disarmed_owner_runs_no_hook_and_still_releases_its_fields() {
    use dispose_core::testing::{Fake, FakeLog};

    #[derive(Disposable)]
    #[dispose(pre = Self::hook, post = Self::hook)]
    struct Encoder {
        #[owned]
        out: Slot<Fake>,
        log: FakeLog,
        disposed: DisposeFlag,
    }

    impl Encoder {
        fn hook(&mut self) -> Fake {
            self.log.fake("hook")
        }
    }

    for (disarms, released) in [(true, &["out"][..]), (false, &["hook", "out", "hook"])] {
        let log = FakeLog::new();
        let out = log.fake("out").into();
        let mut encoder = Encoder { out, log: log.clone(), disposed: DisposeFlag::new() };
        if disarms {
            encoder.disposed.disarm();
        }
        assert_eq!(encoder.is_disposed(), disarms);
        drop(encoder);
        assert_eq!(log.released(), released);
    }
}
