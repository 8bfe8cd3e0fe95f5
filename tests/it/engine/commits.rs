//! For every synchronous container and every way to exit, work is committed if and only if it
//! succeeded.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Mutex};
use std::thread;

use dispose_core::testing::{Fake, FakeLog};
use dispose_core::{DisposeStack, LocalDisposeStack, SafeHandle, Using, prelude::*, using};

use crate::support::unwinding::while_unwinding;
use crate::support::work::{Exit, Tx, Work, run_work};
use crate::support::{catch, in_time, panic_quietly};

type Stack = DisposeStack<'static>;
type Container<W> = (&'static str, fn(W, Exit) -> io::Result<()>);

#[derive(Disposable)]
struct Owner<W: Release>(#[owned] Slot<W>, #[owned] Slot<Fake>);

#[derive(Disposable)]
enum Either<W: Release> {
    Both(#[owned(with = Some)] Slot<W>, #[owned] Slot<Fake>),
}

#[derive(Disposable)]
#[dispose(on_drop = manual)]
struct OwnDrop<W: Release>(#[owned] Slot<W>, #[owned] Slot<Fake>);

impl<W: Release> Drop for OwnDrop<W> {
    fn drop(&mut self) {
        drop(self.dispose());
    }
}

fn owner<W: Release>(work: W, exit: Exit) -> Owner<W> {
    Owner(work.into(), exit.step().into())
}

fn end(container: impl Release, exit: Exit) -> io::Result<()> {
    let container = Using::new(container);
    exit.body()?;
    Ok(Using::close(container)?)
}

fn dispose(mut container: impl Disposable, exit: Exit) -> io::Result<()> {
    exit.body()?;
    Ok(container.dispose()?)
}

#[scoped]
fn in_scope(work: impl Release, exit: Exit) -> io::Result<()> {
    #[owned]
    let _work = work;
    #[owned]
    let _step = exit.step();
    exit.body()
}

fn containers<W: Work + Release>() -> Vec<Container<W>> {
    vec![
        ("owner", |work, exit| dispose(owner(work, exit), exit)),
        ("`dispose_after`", |work, exit| owner(work, exit).dispose_after(exit.body())),
        ("own `Drop`", |work, exit| {
            #[derive(Disposable)]
            #[dispose(on_drop = manual)]
            struct Careful<W: Release>(#[owned] Owner<W>);

            impl<W: Release> Drop for Careful<W> {
                fn drop(&mut self) {
                    self.dispose_in_drop();
                }
            }
            dispose(Careful(owner(work, exit)), exit)
        }),
        ("enum", |work, exit| dispose(Either::Both(work.into(), exit.step().into()), exit)),
        ("nested owner", |work, exit| dispose(owner(owner(work, Exit::Success), exit), exit)),
        ("boxed owner", |work, exit| {
            dispose(Box::new(owner(work, exit)) as Box<dyn Disposable>, exit)
        }),
        ("holders", |work, exit| {
            dispose(owner(vec![Some(BTreeMap::from([(1, Mutex::new(work))]))], exit), exit)
        }),
        ("`Using`", |work, exit| end((work, exit.step()), exit)),
        ("`using`", |work, exit| using((work, exit.step()), |_| exit.body())),
        ("scope", in_scope),
        ("stack", |work, exit| {
            let mut stack = DisposeStack::new();
            stack.push(work)?;
            stack.push(exit.step())?;
            dispose(stack.transfer()?, exit)
        }),
        ("callback's result", |work, exit| {
            let mut stack = LocalDisposeStack::new();
            stack.defer(|| work)?;
            stack.push(exit.step())?;
            dispose(stack, exit)
        }),
        ("handle", |work, exit| dispose(owner(SafeHandle::new(work), exit), exit)),
        ("shared handle", |work, exit| {
            let handle = Arc::new(SafeHandle::new(work));
            dispose(owner(Arc::clone(&handle), exit), exit)
        }),
        ("thread's result", |work, exit| dispose(owner(thread::spawn(|| work), exit), exit)),
        ("scoped thread's result", |work, exit| {
            thread::scope(|scope| dispose(owner(scope.spawn(|| work), exit), exit))
        }),
    ]
}

/// The whole matrix, for one kind of work.
pub fn check_every_container<W: Work + Release + Send>() {
    for (name, container) in containers::<W>() {
        for exit in Exit::ALL {
            let succeeds = exit == Exit::Success;
            let expected = if succeeds { "commit" } else { "rollback" };
            let run_work = run_work(|work| container(work, exit));
            assert_eq!(run_work, (vec![expected.into()], succeeds), "{name}, {exit:?}");
        }
    }
    a_lease_that_a_panic_ends_is_a_failure::<W>();
    a_bare_dispose_during_a_panic_is_a_failure::<W>();
}

#[test]
fn a_stack_commits_after_success_alone_in_every_container() {
    in_time(check_every_container::<Stack>);
}

fn a_lease_that_a_panic_ends_is_a_failure<W: Work + Release>() {
    for revoked in [true, false] {
        for (exit, expected) in [(Exit::Success, "commit"), (Exit::BodyPanics, "rollback")] {
            let (released, _) = run_work(|work: W| {
                let handle = SafeHandle::new(work);
                let _ = catch(|| {
                    let _lease = handle.acquire()?;
                    revoked.then(|| handle.revoke());
                    exit.body()
                });
                Ok(handle.close()?)
            });
            assert_eq!(released, [expected], "{exit:?}, revoked: {revoked}");
        }
    }
    // One that a destructor takes and ends says nothing about the work.
    let used_while_unwinding = run_work(|work: W| {
        let handle = SafeHandle::new(work);
        while_unwinding(|| drop(handle.acquire()));
        Ok(handle.close()?)
    });
    assert_eq!(used_while_unwinding, (vec!["commit".into()], true));
}

fn a_bare_dispose_during_a_panic_is_a_failure<W: Work + Release>() {
    let rolled_back = (vec!["rollback".to_owned()], false);
    let own_drop = run_work(|work: W| {
        let _owner = OwnDrop(work.into(), Exit::Success.step().into());
        panic_quietly("the body panicked")
    });
    assert_eq!(own_drop, rolled_back);

    let ways: [fn(W) -> Result<(), DisposeError>; 5] = [
        Release::release,
        |work| Slot::new(work).dispose(),
        |work| Using::close(Using::new(work)),
        |work| SafeHandle::new(work).close(),
        |work| {
            let handle = SafeHandle::new(work);
            handle.revoke();
            handle.close()
        },
    ];
    for way in ways {
        let log = FakeLog::new();
        let work = W::begin(&log);
        let error = while_unwinding(|| way(work)).unwrap_err();
        assert!(error.to_string().contains("because the thread is panicking"), "{error}");
        assert_eq!((error.failures().len(), log.released()), (1, rolled_back.0.clone()));
    }

    let believed: [fn(W) -> io::Result<()>; 3] = [
        |work| Slot::new(work).dispose_after(Ok(())),
        |work| in_scope(work, Exit::Success),
        |work| using(work, |_| Ok(())),
    ];
    for way in believed {
        assert_eq!(run_work(|work| while_unwinding(|| way(work))), (vec!["commit".into()], true));
    }
}

#[test]
fn a_stack_that_is_made_during_an_unwinding_commits_during_it() {
    let log = FakeLog::new();
    while_unwinding(|| {
        Stack::begin(&log).dispose().unwrap();
        Stack::begin(&log).transfer().unwrap().dispose().unwrap();
        owner(Stack::begin(&log), Exit::Success).dispose().unwrap();
        SafeHandle::new(Stack::begin(&log)).close().unwrap();
        drop(Stack::begin(&log));
    });
    assert_eq!(log.released(), ["commit", "commit", "commit", "commit", "rollback"]);
}

#[test]
fn older_work_gains_nothing_from_a_stack_that_is_made_during_an_unwinding() {
    let log = FakeLog::new();
    let [mut transferred, pushed] = [(); 2].map(|()| Stack::begin(&log));
    while_unwinding(|| {
        transferred.transfer().unwrap().dispose().unwrap_err();
        let mut young = Stack::new();
        young.push(pushed).unwrap();
        young.dispose().unwrap_err();
    });

    let mut survivor = while_unwinding(|| Stack::begin(&log));
    survivor.on_error(|| ()).unwrap();
    while_unwinding(|| survivor.dispose()).unwrap_err();
    let mut traveller = while_unwinding(|| Stack::begin(&log));
    in_time(move || while_unwinding(|| traveller.dispose())).unwrap_err();
    assert_eq!(log.released(), ["rollback"; 4]);
}

#[test]
fn a_bare_dispose_during_a_panic_succeeds_if_nothing_was_to_be_committed() {
    let (log, mut stack) = (FakeLog::new(), Stack::new());
    let undo = log.fake("undo");
    stack.on_error(|| undo).unwrap();
    while_unwinding(|| stack.dispose()).unwrap();
    assert_eq!(log.released(), ["undo"]);
}

#[derive(Disposable)]
pub struct Keyed(#[owned(on_success = Tx::commit, on_error = Tx::roll_back)] Slot<Tx>);

impl Work for Keyed {
    fn begin(log: &FakeLog) -> Self {
        Self(Tx::begin(log).into())
    }
}

#[derive(Disposable)]
enum KeyedEnum {
    #[expect(dead_code, reason = "only there to be another variant")]
    Idle,
    Busy(#[owned(on_success = Tx::commit, with = Tx::roll_back)] Vec<Tx>),
}

impl Work for KeyedEnum {
    fn begin(log: &FakeLog) -> Self {
        Self::Busy(vec![Tx::begin(log)])
    }
}

#[test]
fn on_success_runs_after_success_alone_in_every_container() {
    in_time(check_every_container::<Keyed>);
    in_time(check_every_container::<KeyedEnum>);
}
