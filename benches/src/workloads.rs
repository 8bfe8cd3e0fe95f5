//! The cost of success, in instructions, beside the same thing written by hand.

use std::hint::black_box;
use std::io;
use std::sync::RwLock;
use std::sync::atomic::{AtomicI32, Ordering};

use dispose_core::{DisposeStack, ObjectDisposed, SafeHandle, Using, prelude::*};

use crate::Workload;
use crate::callgrind::instructions_each;
use crate::table::{Target, heading, row};

struct Handle(i32);

static DESCRIPTOR: AtomicI32 = AtomicI32::new(3);

#[inline(never)]
fn open() -> Handle {
    Handle(DESCRIPTOR.load(Ordering::Relaxed))
}

/// The cheapest call that may fail and, like a real one, may write to any memory.
#[inline(always)]
fn system_call(descriptor: i32) -> io::Result<()> {
    black_box(());
    if descriptor < 0 { Err(io::ErrorKind::InvalidInput.into()) } else { Ok(()) }
}

#[inline(never)]
fn close(handle: Handle) -> io::Result<()> {
    system_call(handle.0)
}

#[inline(never)]
fn work(descriptor: i32) -> io::Result<()> {
    system_call(descriptor)
}

#[cold]
fn report_error(error: &io::Error) {
    eprintln!("{error}");
}

impl Release for Handle {
    #[inline]
    fn release(self) -> Result<(), DisposeError> {
        Ok(close(self)?)
    }
}

#[derive(Disposable)]
struct Derived {
    #[owned]
    a: Slot<Handle>,
    #[owned]
    b: Slot<Handle>,
    #[owned]
    c: Slot<Handle>,
    #[owned]
    d: Slot<Handle>,
    disposed: DisposeFlag,
}

#[guarded]
impl Derived {
    fn new() -> Self {
        let (a, b, c, d) = (open().into(), open().into(), open().into(), open().into());
        Self { a, b, c, d, disposed: DisposeFlag::new() }
    }

    #[inline(never)]
    fn call(&self) -> io::Result<()> {
        work(3)
    }
}

struct ByHand {
    a: Option<Handle>,
    b: Option<Handle>,
    c: Option<Handle>,
    d: Option<Handle>,
    disposed: bool,
}

impl ByHand {
    fn new() -> Self {
        Self { a: Some(open()), b: Some(open()), c: Some(open()), d: Some(open()), disposed: false }
    }

    #[inline(never)]
    fn call(&self) -> io::Result<()> {
        if self.disposed {
            return Err(ObjectDisposed::of::<Self>().into());
        }
        work(3)
    }

    #[inline(always)]
    fn dispose(&mut self) -> Result<(), DisposeError> {
        if self.disposed {
            return Ok(());
        }
        self.disposed = true;
        let end = |field: &mut Option<Handle>| field.take().map_or(Ok(()), Release::release);
        end(&mut self.d).and(end(&mut self.c)).and(end(&mut self.b)).and(end(&mut self.a))
    }
}

impl Drop for ByHand {
    fn drop(&mut self) {
        if !self.disposed {
            self.dispose_and_report();
        }
    }
}

impl ByHand {
    #[cold]
    fn dispose_and_report(&mut self) {
        if let Err(error) = self.dispose() {
            eprintln!("{error}");
        }
    }
}

/// The life of an owner of which the optimiser knows nothing when it is disposed.
#[inline(always)]
fn opaque<T>(
    new: impl Fn() -> T,
    dispose: impl Fn(&mut T) -> Result<(), DisposeError>,
) -> io::Result<()> {
    let mut owner = new();
    black_box(&mut owner);
    Ok(dispose(&mut owner)?)
}

/// The minimum for any owner: no flag, no `Drop` fallback, and nothing is tried after a failure.
fn bare_closes() -> io::Result<()> {
    let mut handles = [open(), open(), open(), open()];
    black_box(&mut handles);
    let [a, b, c, d] = handles;
    close(d).and_then(|()| close(c)).and_then(|()| close(b)).and_then(|()| close(a))
}

/// Runs `body` in a function of its own, so that nothing is shared between iterations.
fn repeat(turns: usize, body: impl Fn() -> io::Result<()>) {
    #[inline(never)]
    fn turn(body: &impl Fn() -> io::Result<()>) -> io::Result<()> {
        body()
    }

    (0..turns).try_for_each(|_| turn(&body)).expect("every release succeeds");
}

fn with_scopeguard() -> io::Result<()> {
    let handle =
        scopeguard::guard(open(), |handle| close(handle).unwrap_or_else(|it| report_error(&it)));
    work(handle.0)
}

/// Unlike the one above, it returns the failure of the close, as `#[scoped]` does.
fn with_scopeguard_checked() -> io::Result<()> {
    let handle =
        scopeguard::guard(open(), |handle| close(handle).unwrap_or_else(|it| report_error(&it)));
    work(handle.0)?;
    close(scopeguard::ScopeGuard::into_inner(handle))
}

fn with_using() -> io::Result<()> {
    let handle = Using::new(open());
    work(handle.0)
}

#[scoped]
fn with_scoped() -> io::Result<()> {
    #[owned]
    let handle = open();
    work(handle.0)
}

fn with_stack<const ENTRIES: usize>() -> io::Result<()> {
    let mut stack = DisposeStack::new();
    for _ in 0..black_box(ENTRIES) {
        stack.push(open())?;
    }
    Ok(stack.dispose()?)
}

fn with_boxes<const ENTRIES: usize>() -> io::Result<()> {
    let mut stack: Vec<Box<dyn FnOnce() -> io::Result<()>>> = Vec::new();
    for _ in 0..black_box(ENTRIES) {
        let handle = open();
        stack.push(Box::new(move || close(handle)));
    }
    let mut first = Ok(());
    for end in stack.into_iter().rev() {
        first = first.and(end());
    }
    first
}

pub const ALL: &[Workload] = &[
    ("nothing", |turns| repeat(turns, || system_call(0))),
    ("derived", |turns| repeat(turns, || Ok(Derived::new().dispose()?))),
    ("by hand", |turns| repeat(turns, || Ok(ByHand::new().dispose()?))),
    ("derived, opaque", |turns| repeat(turns, || opaque(Derived::new, Derived::dispose))),
    ("by hand, opaque", |turns| repeat(turns, || opaque(ByHand::new, ByHand::dispose))),
    ("bare closes", |turns| repeat(turns, bare_closes)),
    ("guarded", |turns| {
        let owner = Derived::new();
        repeat(turns, || black_box(&owner).call());
    }),
    ("flag", |turns| {
        let owner = ByHand::new();
        repeat(turns, || black_box(&owner).call());
    }),
    ("lease", |turns| {
        let shared = SafeHandle::new(open());
        repeat(turns, || work(black_box(&shared).acquire()?.0));
    }),
    ("read lock", |turns| {
        let shared = RwLock::new(Some(open()));
        repeat(turns, || match black_box(&shared).read().as_deref() {
            Ok(Some(handle)) => work(handle.0),
            _ => Err(ObjectDisposed::of::<Handle>().into()),
        });
    }),
    ("using", |turns| repeat(turns, with_using)),
    ("scoped", |turns| repeat(turns, with_scoped)),
    ("scopeguard", |turns| repeat(turns, with_scopeguard)),
    ("scopeguard, checked", |turns| repeat(turns, with_scopeguard_checked)),
    ("stack 1", |turns| repeat(turns, with_stack::<1>)),
    ("boxes 1", |turns| repeat(turns, with_boxes::<1>)),
    ("stack 4", |turns| repeat(turns, with_stack::<4>)),
    ("boxes 4", |turns| repeat(turns, with_boxes::<4>)),
    ("stack 100", |turns| repeat(turns, with_stack::<100>)),
    ("boxes 100", |turns| repeat(turns, with_boxes::<100>)),
];

pub fn report() {
    heading("Instructions");
    let (close, same) = (Target::Within(2.0), Target::Ratio(1.0));
    // Subtract the harness's own loop and call, which would only bring each ratio closer to 1.
    let harness = instructions_each("nothing");
    let net = |workload| instructions_each(workload) - harness;
    for (what, ours, peer, target) in [
        (
            "opaque owner of four / by hand",
            "derived, opaque",
            "by hand, opaque",
            Target::Ratio(0.9),
        ),
        ("  / the bare closes", "derived, opaque", "bare closes", Target::None),
        ("  in the optimiser's sight / by hand", "derived", "by hand", Target::Ratio(1.1)),
        ("guarded call / `if` on a flag", "guarded", "flag", close),
        ("a lease / std `RwLock`", "lease", "read lock", Target::None),
        ("`Using` / scopeguard", "using", "scopeguard", close),
        ("`#[scoped]` / scopeguard", "scoped", "scopeguard", close),
        (
            "  / scopeguard defused, with the close as a tail call",
            "scoped",
            "scopeguard, checked",
            Target::None,
        ),
        ("`DisposeStack` of 1 / boxed closures", "stack 1", "boxes 1", same),
        ("`DisposeStack` of 4 / boxed closures", "stack 4", "boxes 4", same),
        ("`DisposeStack` of 100 / boxed closures", "stack 100", "boxes 100", same),
    ] {
        row(what, net(ours), net(peer), target);
    }
}
