//! Whether the unusual paths cost the same for each item at ten times the size.

use std::collections::{BTreeMap, HashMap};
use std::future::{Future, pending};
use std::hint::black_box;
use std::pin::{Pin, pin};
use std::task::{Context, Waker};
use std::thread;

use dispose_core::{DisposeStack, SafeHandle, prelude::*};

use crate::Workload;
use crate::callgrind::{Measure, instructions, peak_bytes, system_calls};
use crate::table::{Target, heading, row};

type Item = Result<(), &'static str>;

#[derive(Disposable)]
struct Failing(#[owned] Option<Box<Failing>>, #[owned] Slot<Item>, DisposeFlag);

#[derive(AsyncDisposable)]
struct Awaited(#[owned] Option<Box<Failing>>, DisposeFlag);

#[derive(Disposable)]
struct Link(
    #[owned(with = |mut next| next.dispose())] Option<Box<Link>>,
    #[owned] Slot<Item>,
    DisposeFlag,
);

/// Gives a chain of failing owners to `end`.
fn failing(size: usize, end: fn(Option<Box<Failing>>)) {
    let link = |next, _| Some(Box::new(Failing(next, Err("failed").into(), DisposeFlag::new())));
    on_a_large_stack(move || end((0..size).fold(None, link)));
}

/// A chain in which the deepest `failures` links fail.
fn links(size: usize, failures: usize) {
    let link = move |next, at: usize| {
        let item = if at < failures { Err("failed") } else { Ok(()) };
        Some(Box::new(Link(next, item.into(), DisposeFlag::new())))
    };
    on_a_large_stack(move || drop(black_box((0..size).fold(None, link).dispose())));
}

fn on_a_large_stack(body: impl FnOnce() + Send + 'static) {
    dispose_core::set_reporter(|report| _ = black_box(report));
    let thread = thread::Builder::new().stack_size(64 << 20).spawn(body);
    thread.expect("a thread starts").join().expect("it does not panic");
}

fn is_ready(future: Pin<&mut impl Future>) -> bool {
    future.poll(&mut Context::from_waker(Waker::noop())).is_ready()
}

fn closers(size: usize) {
    let handle = SafeHandle::new(());
    let lease = handle.acquire();
    let mut closers: Vec<_> = (0..size).map(|_| Box::pin(handle.close_async())).collect();
    assert!(closers.iter_mut().all(|closer| !is_ready(closer.as_mut())));
    drop(lease);
    assert!(closers.iter_mut().all(|closer| is_ready(closer.as_mut())));
}

/// Every tenth item never finishes.
struct Stuck(usize);

impl AsyncRelease for Stuck {
    async fn release_async(self) -> Result<(), DisposeError> {
        if self.0.is_multiple_of(10) { pending().await } else { Ok(()) }
    }
}

fn resumed<M: AsyncDisposable + FromIterator<(usize, Stuck)>>(size: usize) {
    dispose_core::set_reporter(|report| _ = black_box(report));
    let mut map: M = (0..size).map(|key| (key, Stuck(key))).collect();
    while !is_ready(pin!(map.dispose_async())) {}
}

pub const ALL: &[Workload] = &[
    ("failing chain, revoked", |size| failing(size, |chain| SafeHandle::new((chain,)).revoke())),
    ("failing chain, deferred", |size| {
        failing(size, |mut chain| _ = DisposeStack::new().defer(move || chain.dispose()));
    }),
    ("failing chain, async drop", |size| {
        failing(size, |chain| drop(Awaited(chain, DisposeFlag::new())));
    }),
    ("`with` chain, deepest fails", |size| links(size, 1)),
    ("`with` chain, all fail", |size| links(size, size)),
    ("waiting closers", closers),
    ("resumed `BTreeMap`", resumed::<BTreeMap<_, _>>),
    ("resumed `HashMap`", resumed::<HashMap<_, _>>),
    ("idle handles", |size| (0..size).for_each(|_| drop(black_box(SafeHandle::new(())).close()))),
];

pub fn report() {
    heading("For each item, on the unusual paths: at ten times the size / at the size");
    let both: &[(&str, Measure)] = &[("instructions", instructions), ("peak bytes", peak_bytes)];
    let (time, linear, quadratic) = (&both[..1], Target::LINEAR, Target::Ratio(12.5));
    let plans = [(500, both, linear); 4]
        .into_iter()
        .chain([(100, both, quadratic)])
        .chain([(10_000, time, linear); 4]);
    for ((name, _), (size, measures, target)) in ALL.iter().zip(plans) {
        for (unit, measure) in measures {
            let start_up = measure(name, 0);
            let each = |size: usize| (measure(name, size) - start_up) / size as f64;
            row(&format!("{name}, {size}, {unit}"), each(10 * size), each(size), target);
        }
    }
    let [many, few] = [100_000, 10_000].map(|size| system_calls("idle handles", size));
    row("idle handles, 10000, system calls in all", many, few, Target::Within(0.0));
}
