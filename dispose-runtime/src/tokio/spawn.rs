//! Releases that run in the background, because a destructor cannot await them.

use core::any::type_name;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::{AtomicUsize, Ordering};

use tokio::runtime::Handle;
use tokio::sync::Notify;

use crate::engine::async_owner::{SendMode, dispose_as_step};
use crate::engine::async_run::RootRun;
use crate::engine::async_traits::AsyncDisposable;
use crate::engine::context::ReleaseContext;
use crate::engine::on_drop::{OnDrop, drop_async_owner};
use crate::engine::traits::Release;
use crate::failure::failures::Failures;
use crate::failure::report::ReportKind;

/// How many spawned releases have not finished, on all runtimes together.
static UNFINISHED: AtomicUsize = AtomicUsize::new(0);
static ALL_FINISHED: Notify = Notify::const_new();

/// Spawns `release` on the current runtime, and counts it until it has been dropped. If there is no
/// runtime, or it is shutting down, `release` is dropped without being polled.
fn spawn_counted(release: impl Future<Output = ()> + Send + 'static) {
    struct Counted;

    impl Drop for Counted {
        fn drop(&mut self) {
            if UNFINISHED.fetch_sub(1, Ordering::AcqRel) == 1 {
                ALL_FINISHED.notify_waiters();
            }
        }
    }

    let Ok(runtime) = Handle::try_current() else { return };
    UNFINISHED.fetch_add(1, Ordering::AcqRel);
    // A tuple drops its fields in order, so the release has reported before the count goes down.
    let task = (release, Counted);
    runtime.spawn(async move {
        let task = task;
        let (_counted, release) = (task.1, task.0);
        release.await;
    });
}

/// Waits until every release that [`spawn`], [`shield`](super::shield::shield) or [`SpawnOnDrop`] has
/// moved to a task has finished.
///
/// A runtime that shuts down drops its tasks, so await this before `main` returns. It covers the
/// whole process, and also releases that start while it waits. Awaiting it inside such a release
/// never finishes.
///
/// # Cancel safety
///
/// Dropping the future does not affect the releases, so it can be given a timeout.
///
/// # Examples
///
/// ```
/// use dispose_core::{SpawnOnDrop, prelude::*, release};
/// use tokio::io::{AsyncReadExt, AsyncWriteExt, BufWriter};
///
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// let (ours, mut theirs) = tokio::io::duplex(64);
/// let mut out = SpawnOnDrop::new(Slot::new(BufWriter::new(ours)));
/// out.write_all(b"goodbye").await?;
/// drop(out);
///
/// release::tokio::wait_for_spawned().await;
/// assert_eq!(theirs.read_u8().await?, b'g');
/// # Ok::<(), std::io::Error>(())
/// # })?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub async fn wait_for_spawned() {
    loop {
        // This receives every notification from the moment that it is created.
        let notified = ALL_FINISHED.notified();
        if UNFINISHED.load(Ordering::Acquire) == 0 {
            return;
        }
        notified.await;
    }
}

/// Turns an async release function into a synchronous one that spawns it on the current runtime.
///
/// This is mainly for `on_abandon`, where the work has failed: give it the rollback, not the commit.
/// The output of `release` is released too, as after a failure. Nothing awaits the task, so its
/// failure goes to the [reporter](crate::set_reporter). A report is also made if there is no runtime,
/// or if it shuts down first; see [`wait_for_spawned`].
///
/// `release` itself is called before the task is spawned, and only its future runs in the task.
/// The compiler cannot infer the argument of a closure here, so write its type.
///
/// # Examples
///
/// ```
/// use dispose_core::{prelude::*, release};
/// use std::path::PathBuf;
///
/// #[derive(AsyncDisposable)]
/// struct Scratch {
///     #[owned(
///         async,
///         with = tokio::fs::remove_file,
///         on_abandon = release::tokio::spawn(tokio::fs::remove_file),
///     )]
///     path: Slot<PathBuf>,
/// }
///
/// # let path = tempfile::NamedTempFile::new()?.keep()?.1;
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// drop(Scratch { path: path.clone().into() });
/// release::tokio::wait_for_spawned().await;
/// assert!(!path.exists());
/// # });
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn spawn<T, F>(release: impl FnOnce(T) -> F) -> impl FnOnce(T)
where
    T: 'static,
    F: Future<Output: Release> + Send + 'static,
{
    move |value| spawn_release::<T, _>(release(value))
}

/// Finishes the release of a `T` in a task, and reports its failure.
pub(super) fn spawn_release<T: 'static, F: Future<Output: Release> + Send + 'static>(future: F) {
    /// The future of the release, which makes a report if it is dropped before it has started.
    struct Unstarted<F>(Option<F>, &'static str);

    impl<F> Drop for Unstarted<F> {
        fn drop(&mut self) {
            if self.0.is_some() {
                let message = "abandoned, because there is no running tokio runtime for its release: \
                               await `release::tokio::wait_for_spawned()` before the runtime ends";
                Failures::notice(ReportKind::Abandoned, message).report(self.1);
            }
        }
    }

    let unstarted = Unstarted(Some(future), type_name::<T>());
    spawn_counted(async move {
        let future = { unstarted }.0.take();
        RootRun::<T>::new(ReleaseContext::CALLER_FAILED).start(future, |future| future).await;
    });
}

/// Spawns `dispose_async` on the current tokio runtime when it is dropped.
///
/// Needs the feature `tokio`.
///
/// A drop counts as a failure of the work, so `on_error` runs and `on_success` does not. To commit,
/// call `dispose_async` through the wrapper. Nothing awaits the task, so its failures go to the
/// [reporter](crate::set_reporter). Call [`wait_for_spawned`] before `main` returns. If there is no
/// runtime, or it is shutting down, the owner is abandoned and that is reported.
///
/// # Examples
///
/// ```
/// use dispose_core::{SpawnOnDrop, prelude::*};
/// use tokio::io::{self, AsyncReadExt, AsyncWriteExt, BufWriter, DuplexStream};
///
/// async fn greet(stream: DuplexStream) -> io::Result<()> {
///     let mut out = SpawnOnDrop::new(Slot::new(BufWriter::new(stream)));
///     out.write_all(b"hello").await // Flushed in the background, even if this is cancelled.
/// }
///
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// let (ours, mut theirs) = io::duplex(64);
/// greet(ours).await?;
/// assert_eq!(theirs.read_u8().await?, b'h');
/// # Ok::<(), std::io::Error>(()) })?;
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
#[must_use = "disposal is spawned at once unless the wrapper is bound to a name"]
#[cfg(feature = "tokio")] // Repeated here, so that the re-export in `dispose-core` gets a badge.
pub struct SpawnOnDrop<T: AsyncDisposable + Send + 'static>(Option<T>);

const PRESENT: &str = "the owner leaves only with the wrapper";

impl<T: AsyncDisposable + Send + 'static> SpawnOnDrop<T> {
    /// Wraps `owner`. The runtime is not needed until the wrapper is dropped.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{SpawnOnDrop, prelude::*, release, testing::FakeLog};
    ///
    /// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
    /// let log = FakeLog::new();
    /// drop(SpawnOnDrop::new(Slot::new(log.fake("session"))));
    /// release::tokio::wait_for_spawned().await;
    /// assert_eq!(log.released(), ["session"]);
    /// # Ok::<(), std::io::Error>(()) })?;
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn new(owner: T) -> Self {
        Self(Some(owner))
    }

    /// Returns the owner without disposing it.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{SpawnOnDrop, prelude::*};
    ///
    /// let wrapper = SpawnOnDrop::new(Slot::new(tokio::io::sink()));
    /// assert!(!SpawnOnDrop::keep(wrapper).is_disposed());
    /// ```
    pub fn keep(mut wrapper: Self) -> T {
        wrapper.0.take().expect(PRESENT)
    }
}

impl<T: AsyncDisposable + Send + 'static> Drop for SpawnOnDrop<T> {
    fn drop(&mut self) {
        let Some(owner) = self.0.take() else { return };
        let mut orphan = Orphan { owner, finished: false };
        spawn_counted(async move {
            let mut run = RootRun::<T>::new(ReleaseContext::CALLER_FAILED);
            dispose_as_step::<SendMode, T>(&mut orphan.owner, &mut run).await;
            drop(run);
            orphan.finish();
        });
    }
}

/// An owner that is abandoned if its task does not finish.
struct Orphan<T: AsyncDisposable + Send> {
    owner: T,
    finished: bool,
}

impl<T: AsyncDisposable + Send> Orphan<T> {
    fn finish(mut self) {
        self.finished = true;
    }
}

impl<T: AsyncDisposable + Send> Drop for Orphan<T> {
    fn drop(&mut self) {
        if !self.finished {
            let was_live = self.owner.__progress().is_live();
            drop_async_owner::<SendMode, T>(OnDrop::Dispose, was_live, &mut self.owner);
        }
    }
}

impl<T: AsyncDisposable + Send + 'static> Deref for SpawnOnDrop<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.as_ref().expect(PRESENT)
    }
}

impl<T: AsyncDisposable + Send + 'static> DerefMut for SpawnOnDrop<T> {
    fn deref_mut(&mut self) -> &mut T {
        self.0.as_mut().expect(PRESENT)
    }
}
