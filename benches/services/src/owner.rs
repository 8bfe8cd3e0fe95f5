//! What an async owner costs when everything succeeds, beside the same thing written by hand.

use std::hint::black_box;
use std::io;
use std::pin::{Pin, pin};
use std::sync::atomic::{AtomicI32, Ordering};
use std::task::{Context, Poll, Waker};

use dispose_core::prelude::*;

use crate::callgrind::instructions_each;
use crate::table::{Target, heading, row};

/// A resource whose release yields once if `YIELDS`, and is otherwise ready at once.
struct Connection<const YIELDS: bool>(i32);

static DESCRIPTOR: AtomicI32 = AtomicI32::new(3);

#[inline(never)]
fn open<const YIELDS: bool>() -> Connection<YIELDS> {
    Connection(DESCRIPTOR.load(Ordering::Relaxed))
}

/// The cheapest call that may fail and, like a real one, may write to any memory.
#[inline(never)]
fn system_call(descriptor: i32) -> io::Result<()> {
    black_box(());
    if descriptor < 0 { Err(io::ErrorKind::InvalidInput.into()) } else { Ok(()) }
}

struct YieldOnce(bool);

impl Future for YieldOnce {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        if std::mem::replace(&mut self.0, true) {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }
}

impl<const YIELDS: bool> Connection<YIELDS> {
    async fn close(self) -> Result<(), DisposeError> {
        if YIELDS {
            YieldOnce(false).await;
        }
        Ok(system_call(self.0)?)
    }

    async fn roll_back(self) -> Result<(), DisposeError> {
        Ok(system_call(self.0 + 1)?)
    }
}

impl<const YIELDS: bool> AsyncRelease for Connection<YIELDS> {
    fn release_async(self) -> impl Future<Output = Result<(), DisposeError>> + Send {
        self.close()
    }
}

#[derive(AsyncDisposable)]
struct Derived<const YIELDS: bool> {
    #[owned(async)]
    a: Slot<Connection<YIELDS>>,
    #[owned(async)]
    b: Slot<Connection<YIELDS>>,
    #[owned(async)]
    c: Slot<Connection<YIELDS>>,
    #[owned(async)]
    d: Slot<Connection<YIELDS>>,
    disposed: DisposeFlag,
}

#[derive(AsyncDisposable)]
struct WithReleaseFns {
    #[owned(async, with = Connection::close)]
    a: Slot<Connection<false>>,
    #[owned(async, with = Connection::close)]
    b: Slot<Connection<false>>,
    #[owned(async, with = Connection::close)]
    c: Slot<Connection<false>>,
    #[owned(async, with = Connection::close)]
    d: Slot<Connection<false>>,
    disposed: DisposeFlag,
}

#[derive(AsyncDisposable)]
struct WithOutcomes {
    #[owned(async, on_success = Connection::close, on_error = Connection::roll_back)]
    a: Slot<Connection<false>>,
    #[owned(async, on_success = Connection::close, on_error = Connection::roll_back)]
    b: Slot<Connection<false>>,
    #[owned(async, on_success = Connection::close, on_error = Connection::roll_back)]
    c: Slot<Connection<false>>,
    #[owned(async, on_success = Connection::close, on_error = Connection::roll_back)]
    d: Slot<Connection<false>>,
    disposed: DisposeFlag,
}

struct ByHand<const YIELDS: bool> {
    a: Option<Connection<YIELDS>>,
    b: Option<Connection<YIELDS>>,
    c: Option<Connection<YIELDS>>,
    d: Option<Connection<YIELDS>>,
    disposed: bool,
}

impl<const YIELDS: bool> ByHand<YIELDS> {
    #[expect(clippy::manual_async_fn, reason = "an `async fn` would store `self` twice")]
    fn dispose_async(&mut self) -> impl Future<Output = Result<(), DisposeError>> {
        async move {
            self.disposed = true;
            let mut first = None;
            macro_rules! close {
                ($($field:ident)*) => {$(
                    if let Some(connection) = self.$field.take()
                        && let Err(error) = connection.close().await
                    {
                        keep_first(&mut first, error);
                    }
                )*};
            }
            close!(d c b a);
            first.map_or(Ok(()), Err)
        }
    }
}

#[cold]
fn keep_first(first: &mut Option<DisposeError>, error: DisposeError) {
    first.get_or_insert(error);
}

impl<const YIELDS: bool> Drop for ByHand<YIELDS> {
    fn drop(&mut self) {
        if !self.disposed {
            eprintln!("dropped without `dispose_async`");
        }
    }
}

macro_rules! new {
    ($owner:ident $(::<$yields:tt>)?) => {{
        let (a, b, c, d) = (open().into(), open().into(), open().into(), open().into());
        $owner $(::<$yields>)? { a, b, c, d, disposed: Default::default() }
    }};
}

/// Polls the future as an executor does, which knows nothing about it.
#[inline(always)]
fn block_on(future: impl Future<Output = Result<(), DisposeError>>) -> Result<(), DisposeError> {
    let mut future: Pin<&mut dyn Future<Output = _>> = pin!(future);
    let mut cx = Context::from_waker(Waker::noop());
    loop {
        if let Poll::Ready(result) = black_box(future.as_mut()).poll(&mut cx) {
            return result;
        }
    }
}

/// The life of an owner of which the optimiser knows nothing when it is disposed.
macro_rules! life {
    ($($owner:tt)*) => {
        || {
            let mut owner = new!($($owner)*);
            block_on(black_box(&mut owner).dispose_async())
        }
    };
}

#[scoped]
async fn with_scoped() -> Result<(), DisposeError> {
    #[owned(async)]
    let connection = open::<false>();
    system_call(connection.0)?;
    Ok(())
}

async fn with_explicit_close() -> Result<(), DisposeError> {
    let connection = open::<false>();
    if let Err(error) = system_call(connection.0) {
        if let Err(error) = connection.close().await {
            eprintln!("{error}");
        }
        return Err(error.into());
    }
    connection.close().await
}

type Iteration = fn() -> Result<(), DisposeError>;

const WORKLOADS: [(&str, Iteration); 9] = [
    ("nothing", || Ok(())),
    ("derived", life!(Derived::<false>)),
    ("by hand", life!(ByHand::<false>)),
    ("derived, yielding", life!(Derived::<true>)),
    ("by hand, yielding", life!(ByHand::<true>)),
    ("with", life!(WithReleaseFns)),
    ("outcomes", life!(WithOutcomes)),
    ("scoped", || block_on(with_scoped())),
    ("explicit close", || block_on(with_explicit_close())),
];

/// Runs the workload `name`, and returns whether it is one of this section's.
pub fn run(name: &str, iterations: usize) -> bool {
    let Some((_, body)) = WORKLOADS.iter().find(|(known, _)| *known == name) else { return false };
    (0..iterations).try_for_each(|_| black_box(body)()).expect("every release succeeds");
    true
}

pub fn report() {
    heading("Instructions of an async owner");
    // Subtract the harness's own loop and call, which would only bring each ratio closer to 1.
    let harness = instructions_each("nothing");
    let net = |workload| instructions_each(workload) - harness;
    let target = Target::Ratio(3.0);
    for (what, ours, peer, target) in [
        ("opaque owner of four / by hand", "derived", "by hand", target),
        ("  each release yields once", "derived, yielding", "by hand, yielding", target),
        ("  each field has `with`", "with", "by hand", target),
        ("  each has `on_success` and `on_error`", "outcomes", "by hand", target),
        ("async `#[scoped]` / an explicit close", "scoped", "explicit close", target),
    ] {
        row(what, net(ours), net(peer), target);
    }

    heading("Bytes in the future of `dispose_async`");
    let (mut derived, mut with) = (new!(Derived::<false>), new!(WithReleaseFns));
    let mut by_hand = new!(ByHand::<false>);
    fn size(future: impl Future<Output = Result<(), DisposeError>>) -> f64 {
        let bytes = size_of_val(&future);
        block_on(future).expect("every release succeeds");
        bytes as f64
    }
    let peer = size(by_hand.dispose_async());
    row("owner of four / by hand", size(derived.dispose_async()), peer, Target::Ratio(4.0));
    row("  each field has `with`", size(with.dispose_async()), peer, Target::Ratio(4.0));
    let outcomes = size(new!(WithOutcomes).dispose_async());
    row("  each has `on_success` and `on_error`", outcomes, peer, Target::Ratio(4.0));
}
