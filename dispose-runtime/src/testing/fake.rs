//! Resources that only record what happens to them.

use alloc::format;
use alloc::string::String;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::future::poll_fn;
use core::task::Poll;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::engine::async_traits::AsyncRelease;
use crate::engine::traits::Release;
use crate::failure::error::DisposeError;

/// Creates [`Fake`] resources, and records what happens to each. Clones share the same log.
///
/// # Examples
///
/// ```
/// use dispose_core::{prelude::*, testing::FakeLog};
///
/// let log = FakeLog::new();
/// vec![log.fake("device"), log.fake("buffer")].dispose()?;
/// assert_eq!(log.released(), ["buffer", "device"]);
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct FakeLog(Arc<Mutex<Vec<(String, FakeEvent)>>>);

/// What happened to a [`Fake`].
///
/// # Examples
///
/// ```
/// use dispose_core::testing::{FakeEvent, FakeLog};
///
/// let log = FakeLog::new();
/// drop(log.fake("socket"));
/// assert_eq!(log.events(), [("socket".to_owned(), FakeEvent::Dropped)]);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FakeEvent {
    /// Its release ran to completion, whether it succeeded, failed or panicked.
    Released,
    /// [`AsyncRelease::abandon`] was called.
    Abandoned,
    /// It was dropped without being released, or in the middle of an async release.
    Dropped,
}

/// A resource for tests that implements [`Release`] and [`AsyncRelease`]. Create one with
/// [`FakeLog::fake`].
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
/// use dispose_core::testing::{Fake, FakeLog};
///
/// #[derive(Disposable)]
/// struct Gpu {
///     #[owned]
///     device: Slot<Fake>,
///     #[owned]
///     buffer: Slot<Fake>,
/// }
///
/// let log = FakeLog::new();
/// let mut gpu = Gpu { device: log.fake("device").into(), buffer: log.fake("buffer").failing().into() };
/// assert_eq!(gpu.dispose().unwrap_err().to_string(), "Gpu.buffer: buffer failed");
/// assert_eq!(log.released(), ["buffer", "device"]);
/// ```
#[derive(Debug)]
#[must_use]
pub struct Fake {
    name: String,
    log: FakeLog,
    fault: Option<Fault>,
    pauses: usize,
    end: FakeEvent,
}

#[derive(Clone, Copy, Debug)]
enum Fault {
    Error,
    Panic,
}

impl FakeLog {
    /// Creates an empty log.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::testing::FakeLog;
    ///
    /// assert!(FakeLog::new().events().is_empty());
    /// ```
    #[must_use]
    pub fn new() -> Self {
        Self::default()
    }

    /// Creates a resource called `name`, whose release succeeds.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{prelude::*, testing::FakeLog};
    ///
    /// assert!(FakeLog::new().fake("socket").release().is_ok());
    /// ```
    pub fn fake(&self, name: impl Into<String>) -> Fake {
        Fake {
            name: name.into(),
            log: self.clone(),
            fault: None,
            pauses: 0,
            end: FakeEvent::Dropped,
        }
    }

    /// Returns the names of the fakes that have been released, in order.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{prelude::*, testing::FakeLog};
    ///
    /// let log = FakeLog::new();
    /// log.fake("released").release()?;
    /// drop(log.fake("only dropped"));
    /// assert_eq!(log.released(), ["released"]);
    /// # Ok::<(), std::io::Error>(())
    /// ```
    #[must_use]
    pub fn released(&self) -> Vec<String> {
        let released = self.events().into_iter().filter(|(_, event)| *event == FakeEvent::Released);
        released.map(|(name, _)| name).collect()
    }

    /// Returns the name and event of every fake that has been released, abandoned or dropped, in
    /// order.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::prelude::*;
    /// use dispose_core::testing::{FakeEvent, FakeLog};
    ///
    /// let log = FakeLog::new();
    /// log.fake("a").release()?;
    /// log.fake("b").abandon();
    /// assert_eq!(log.events(), [("a".into(), FakeEvent::Released), ("b".into(), FakeEvent::Abandoned)]);
    /// # Ok::<(), std::io::Error>(())
    /// ```
    #[must_use]
    pub fn events(&self) -> Vec<(String, FakeEvent)> {
        self.lock().clone()
    }

    fn lock(&self) -> MutexGuard<'_, Vec<(String, FakeEvent)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Fake {
    /// Makes its release fail with the message `<name> failed`.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{prelude::*, testing::FakeLog};
    ///
    /// let socket = FakeLog::new().fake("socket").failing();
    /// assert_eq!(socket.release().unwrap_err().to_string(), "socket failed");
    /// ```
    pub fn failing(mut self) -> Self {
        self.fault = Some(Fault::Error);
        self
    }

    /// Makes its release panic with the `String` `<name> panicked`. The panic hook is not called,
    /// so nothing is printed.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{prelude::*, testing::FakeLog};
    ///
    /// let log = FakeLog::new();
    /// let mut both = vec![log.fake("a"), log.fake("b").panicking()];
    /// assert!(std::panic::catch_unwind(move || both.dispose()).is_err());
    /// assert_eq!(log.released(), ["b", "a"]); // The panic did not skip `a`.
    /// ```
    pub fn panicking(mut self) -> Self {
        self.fault = Some(Fault::Panic);
        self
    }

    /// Makes its async release return `Pending` this many times first, waking itself each time.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{prelude::*, testing::FakeLog};
    /// use std::{pin::pin, task::{Context, Waker}};
    ///
    /// let mut release = pin!(FakeLog::new().fake("socket").pausing(1).release_async());
    /// let mut cx = Context::from_waker(Waker::noop());
    /// assert!(release.as_mut().poll(&mut cx).is_pending());
    /// assert!(release.as_mut().poll(&mut cx).is_ready());
    /// ```
    pub fn pausing(mut self, times: usize) -> Self {
        self.pauses = times;
        self
    }

    /// Returns its name.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::testing::FakeLog;
    ///
    /// assert_eq!(FakeLog::new().fake("socket").name(), "socket");
    /// ```
    #[must_use]
    pub fn name(&self) -> &str {
        &self.name
    }
}

impl Release for Fake {
    fn release(mut self) -> Result<(), DisposeError> {
        self.end = FakeEvent::Released;
        match self.fault {
            None => Ok(()),
            Some(Fault::Error) => Err(DisposeError::new(format!("{} failed", self.name))),
            Some(Fault::Panic) => {
                std::panic::resume_unwind(alloc::boxed::Box::new(format!("{} panicked", self.name)))
            }
        }
    }
}

impl AsyncRelease for Fake {
    async fn release_async(mut self) -> Result<(), DisposeError> {
        poll_fn(|cx| {
            let Some(left) = self.pauses.checked_sub(1) else { return Poll::Ready(()) };
            self.pauses = left;
            cx.waker().wake_by_ref();
            Poll::Pending
        })
        .await;
        self.release()
    }

    fn abandon(mut self) {
        self.end = FakeEvent::Abandoned;
    }
}

impl Drop for Fake {
    fn drop(&mut self) {
        self.log.lock().push((core::mem::take(&mut self.name), self.end));
    }
}
