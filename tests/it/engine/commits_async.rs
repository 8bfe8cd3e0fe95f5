//! For every async container and every way to exit, including cancellation, work is committed if
//! and only if it succeeded.

use std::collections::BTreeMap;
use std::io;
use std::pin::Pin;
use std::sync::Arc;

use dispose_core::testing::{Fake, FakeLog};
use dispose_core::{AsyncDisposeStack, DisposeStack, SafeHandle, SpawnOnDrop};
use dispose_core::{prelude::*, using_async};
use tokio::task::JoinSet;

use crate::engine::commits::Keyed;
use crate::support::runtimes::run_on;
use crate::support::work::{Exit, Tx, Work, run_work};
use crate::support::{finish, in_time, poll_times, reports};

type Program = Pin<Box<dyn Future<Output = io::Result<()>>>>;
type Container<W> = (&'static str, fn(W, Exit) -> Program);

#[derive(AsyncDisposable)]
struct Owner<W: AsyncRelease + Send>(#[owned(async)] Slot<W>, #[owned(async)] Slot<Fake>);

#[derive(AsyncDisposable)]
struct Flagged<W: AsyncRelease + Send>(
    #[owned(async)] Slot<W>,
    #[owned(async)] Slot<Fake>,
    DisposeFlag,
);

#[derive(AsyncDisposable)]
struct Plain<W: Release + Send>(#[owned] Slot<W>);

fn owner<W: AsyncRelease + Send>(work: W, exit: Exit) -> Owner<W> {
    Owner(work.into(), exit.step().into())
}

fn dispose(mut container: impl AsyncDisposable + 'static, exit: Exit) -> Program {
    Box::pin(async move {
        exit.body()?;
        Ok(container.dispose_async().await?)
    })
}

#[scoped]
async fn in_scope(work: impl AsyncRelease + Send, exit: Exit) -> io::Result<()> {
    #[owned(async)]
    let _work = work;
    #[owned(async)]
    let _step = exit.step();
    exit.body()
}

fn stacked<W: Work + AsyncRelease>(work: W, exit: Exit) -> AsyncDisposeStack<'static> {
    let mut stack = AsyncDisposeStack::new();
    stack.push_async(work).unwrap();
    stack.push_async(exit.step()).unwrap();
    stack
}

fn containers<W: Work + AsyncRelease>() -> Vec<Container<W>> {
    vec![
        ("owner", |work, exit| dispose(owner(work, exit), exit)),
        ("`dispose_async_after`", |work, exit| {
            Box::pin(async move { owner(work, exit).dispose_async_after(exit.body()).await })
        }),
        ("boxed owner", |work, exit| dispose(Box::new(owner(work, exit)), exit)),
        ("holders", |work, exit| {
            dispose(owner(vec![Some(BTreeMap::from([(1, work)]))], exit), exit)
        }),
        ("scope", |work, exit| Box::pin(in_scope(work, exit))),
        ("`using_async`", |work, exit| {
            Box::pin(using_async(owner(work, exit), async move |_| exit.body()))
        }),
        ("stack", |work, exit| dispose(stacked(work, exit), exit)),
    ]
}

fn block_on<F: Future>(future: F) -> F::Output {
    run_on(&tokio::runtime::Builder::new_current_thread().build().unwrap(), future)
}

/// The whole matrix, for one kind of work. Its rollback must need no waiting.
pub fn check_every_container<W: Work + AsyncRelease>() {
    for (name, container) in containers::<W>() {
        for exit in Exit::ALL {
            let succeeds = exit == Exit::Success;
            let expected = if succeeds { "commit" } else { "rollback" };
            let run_work = run_work(|work| finish(container(work, exit)));
            assert_eq!(run_work, (vec![expected.into()], succeeds), "{name}, {exit:?}");
        }
        let cancelled = run_work(|work| {
            poll_times(1, container(work, Exit::Success)).unwrap_or(Err(io::Error::other("")))
        });
        assert_eq!(cancelled, (vec!["rollback".into()], false), "{name}, cancelled");
    }
    a_resumed_disposal_is_a_failure::<W>();
    a_spawned_disposal_is_a_failure::<W>();
}

#[test]
fn a_stack_commits_after_success_alone_in_every_container() {
    in_time(check_every_container::<AsyncDisposeStack>);
    in_time(check_every_container::<Plain<DisposeStack>>);
}

impl<W: Work + Release> Work for Plain<W> {
    fn begin(log: &FakeLog) -> Self {
        Self(W::begin(log).into())
    }
}

fn a_resumed_disposal_is_a_failure<W: Work + AsyncRelease>() {
    fn resume(mut container: impl AsyncDisposable) -> io::Result<()> {
        assert!(poll_times(1, container.dispose_async()).is_none());
        Ok(finish(container.dispose_async())?)
    }

    const FINE: Exit = Exit::Success;
    let ways: [fn(W) -> io::Result<()>; 5] = [
        |work| resume(owner(work, FINE)),
        |work| resume(Flagged(work.into(), FINE.step().into(), DisposeFlag::new())),
        |work| resume(stacked(work, FINE)),
        |work| resume(Slot::new(owner(work, FINE))),
        |work| {
            #[derive(AsyncDisposable)]
            struct Outer<W: AsyncRelease + Send>(
                #[owned(async)] Slot<W>,
                #[owned(async)] Slot<Owner<Fake>>,
            );
            resume(Outer(work.into(), owner(FINE.step(), FINE).into()))
        },
    ];
    for (index, way) in ways.into_iter().enumerate() {
        assert_eq!(run_work(way).0, ["rollback"], "way {index}");
    }
}

fn a_spawned_disposal_is_a_failure<W: Work + AsyncRelease>() {
    for (dispose_first, expected) in [(false, "rollback"), (true, "commit")] {
        let log = FakeLog::new();
        block_on(async {
            let (_alive, gone) = tokio::sync::oneshot::channel::<()>();
            let mut stack = AsyncDisposeStack::new();
            stack.push(_alive).unwrap();
            stack.push_async(W::begin(&log)).unwrap();
            let mut wrapper = SpawnOnDrop::new(stack);
            if dispose_first {
                wrapper.dispose_async().await.unwrap();
            }
            drop(wrapper);
            gone.await.unwrap_err();
        });
        assert_eq!(log.released(), [expected]);
    }
}

/// The containers that release their contents without waiting, once they have been awaited.
pub fn check_awaited_results<W: Work + Release>() {
    let containers: [Container<W>; 3] = [
        ("task's result", |work, exit| dispose(owner(tokio::spawn(async { work }), exit), exit)),
        ("set's result", |work, exit| {
            dispose(owner(JoinSet::from_iter([async { work }]), exit), exit)
        }),
        ("shared handle", |work, exit| {
            dispose(owner(Arc::new(SafeHandle::new(std::sync::Mutex::new(work))), exit), exit)
        }),
    ];
    for (name, container) in containers {
        for exit in Exit::ALL {
            let expected = if exit == Exit::Success { "commit" } else { "rollback" };
            let (released, _) = run_work(|work| block_on(async { container(work, exit).await }));
            assert_eq!(released, [expected], "{name}, {exit:?}");
        }
    }
}

#[test]
fn the_result_of_a_task_learns_how_the_work_ended() {
    in_time(check_awaited_results::<DisposeStack>);
    in_time(check_awaited_results::<Keyed>);
}

#[test]
fn a_cancelled_close_of_a_handle_is_a_failure() {
    let (released, _) = run_work(|work: DisposeStack<'static>| {
        let handle = SafeHandle::new(work);
        let _lease = handle.acquire()?;
        assert!(poll_times(1, handle.close_async()).is_none());
        Ok(())
    });
    assert_eq!(released, ["rollback"]);
}

#[test]
fn a_field_that_was_disposed_by_hand_is_no_cancellation() {
    #[derive(AsyncDisposable)]
    struct NeverCancelled(#[owned] DisposeStack<'static>, #[owned(async)] Slot<Fake>);

    let log = FakeLog::new();
    let mut owner = NeverCancelled(Work::begin(&log), Exit::Success.step().into());
    finish(owner.1.dispose_async()).and_then(|()| finish(owner.dispose_async())).unwrap();
    assert_eq!(log.released(), ["commit"]);
}

#[test]
fn an_owner_without_a_flag_says_that_it_passed_over_a_commit_after_a_cancellation() {
    let mut owner = owner(AsyncDisposeStack::begin(&FakeLog::new()), Exit::Success);
    reports(|| drop(poll_times(1, owner.dispose_async())));
    let error = finish(owner.dispose_async()).unwrap_err().to_string();
    assert!(error.starts_with("Owner.0[1]: `on_success` did not run") && error.contains("Flag"));
}

#[test]
fn the_report_of_a_drop_after_a_cancellation_does_not_deny_the_call() {
    fn message(mut container: impl AsyncDisposable) -> String {
        reports(move || drop(poll_times(1, container.dispose_async()))).remove(1)
    }

    #[derive(AsyncDisposable)]
    enum List {
        Of(#[owned(async)] Vec<Fake>),
    }

    let step = || Exit::Success.step();
    let mut stack = AsyncDisposeStack::new();
    stack.push_async(step()).and_then(|_| stack.push_async(step())).unwrap();
    for report in [
        message(owner(step(), Exit::Success)),
        message(Flagged(step().into(), step().into(), DisposeFlag::new())),
        message(List::Of(vec![step(), step()])),
        message(stack),
    ] {
        assert!(report.contains("dropped before a `dispose_async` had finished"), "{report}");
    }
}

/// Rolls back by its own release, which a drop can run too.
struct Undone(Tx);

impl Release for Undone {
    fn release(self) -> Result<(), DisposeError> {
        self.0.roll_back().release()
    }
}

#[derive(AsyncDisposable)]
struct AwaitedKey(#[owned(async, on_success = async |it| it.0.commit())] Slot<Undone>);

impl Work for AwaitedKey {
    fn begin(log: &FakeLog) -> Self {
        Self(Undone(Tx::begin(log)).into())
    }
}

#[test]
fn on_success_runs_after_success_alone_in_every_container() {
    in_time(check_every_container::<AwaitedKey>);
    in_time(check_every_container::<Plain<Keyed>>);
}

#[test]
fn a_cancellation_is_remembered_even_if_the_hook_has_disarmed_the_flag() {
    #[derive(AsyncDisposable)]
    #[dispose(pre_async = Self::disarm_and_wait)]
    struct Disarming(#[owned] Keyed, DisposeFlag);

    impl Disarming {
        async fn disarm_and_wait(&mut self) {
            self.1.disarm();
            std::future::pending().await
        }
    }

    let log = FakeLog::new();
    let mut owner = Disarming(Keyed::begin(&log), DisposeFlag::new());
    assert_eq!(reports(|| assert!(poll_times(1, owner.dispose_async()).is_none())).len(), 1);
    let error = finish(owner.dispose_async()).unwrap_err();
    assert!(error.to_string().contains("may have been cancelled"), "{error}");
    assert_eq!(log.released(), ["rollback"]);
}

#[test]
fn an_owner_that_a_release_function_returned_rolls_back_if_it_is_cancelled() {
    #[derive(AsyncDisposable)]
    struct Output(#[owned] Keyed, #[owned(async)] Slot<Fake>, DisposeFlag);

    #[derive(AsyncDisposable)]
    struct Outer(#[owned(async, with = async |output| output)] Slot<Output>, DisposeFlag);

    let log = FakeLog::new();
    let stuck = FakeLog::new().fake("stuck").pausing(1);
    let output = Output(Keyed::begin(&log), stuck.into(), DisposeFlag::new());
    let mut owner = Outer(output.into(), DisposeFlag::new());
    assert_eq!(reports(|| assert!(poll_times(1, owner.dispose_async()).is_none())).len(), 1);
    assert_eq!(log.released(), ["rollback"]);
    let error = finish(owner.dispose_async()).unwrap_err();
    assert!(error.to_string().contains("the work was not committed"), "{error}");
}
