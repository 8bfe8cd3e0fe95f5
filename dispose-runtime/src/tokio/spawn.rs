//! Disposing in the background when an owner is dropped.

use core::ops::{Deref, DerefMut};

use tokio::runtime::Handle;

use crate::engine::async_run::root_after;
use crate::engine::async_traits::AsyncDisposable;
use crate::engine::on_drop::{OnDrop, drop_async_owner};

/// Spawns `dispose_async` on the current tokio runtime when it is dropped.
///
/// Needs the feature `tokio`.
///
/// A drop says nothing of success, so `on_error` runs and `on_success` does not: to commit, call
/// `dispose_async` through the wrapper. Nobody waits for the task, so its failures go to the [reporter](crate::set_reporter), and a
/// program that exits at once may cut it short. With no runtime, or one that is shutting down,
/// the owner is abandoned and that is reported.
///
/// ```
/// use dispose_core::{SpawnOnDrop, prelude::*};
/// use tokio::{io::AsyncWriteExt, net::TcpStream};
///
/// async fn greet(stream: TcpStream) -> std::io::Result<()> {
///     let mut out = SpawnOnDrop::new(Slot::new(tokio::io::BufWriter::new(stream)));
///     out.write_all(b"hello").await // Flushed in the background, even if this is cancelled.
/// }
/// ```
#[derive(Debug)]
#[must_use = "disposal is spawned at once unless the wrapper is bound to a name"]
pub struct SpawnOnDrop<T: AsyncDisposable + Send + 'static>(Option<T>);

const PRESENT: &str = "the owner leaves only with the wrapper";

impl<T: AsyncDisposable + Send + 'static> SpawnOnDrop<T> {
    /// Wraps `owner`.
    pub fn new(owner: T) -> Self {
        Self(Some(owner))
    }

    /// Takes the owner back, undisposed.
    pub fn keep(mut wrapper: Self) -> T {
        wrapper.0.take().expect(PRESENT)
    }
}

impl<T: AsyncDisposable + Send + 'static> Drop for SpawnOnDrop<T> {
    fn drop(&mut self) {
        let Some(owner) = self.0.take() else { return };
        let mut orphan = Orphan { owner, finished: false };
        if let Ok(runtime) = Handle::try_current() {
            // A runtime that is shutting down drops the future, and so the orphan.
            runtime.spawn(async move {
                orphan.owner.__dispose_async(&mut root_after::<T>(false)).await;
                orphan.finish();
            });
        }
    }
}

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
            drop_async_owner(OnDrop::Dispose, true, &mut self.owner);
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
