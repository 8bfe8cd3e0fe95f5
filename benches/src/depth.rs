//! How deep owners can nest on a thread with 2 MiB of stack.

use std::hint::black_box;
use std::process::Stdio;
use std::thread;

use dispose_core::prelude::*;

use crate::Workload;
use crate::table::{Target, heading, row};

#[derive(Disposable)]
struct Owner(#[owned] Option<Box<Owner>>, DisposeFlag);

struct Plain(#[expect(dead_code, reason = "only dropped")] Option<Box<Plain>>);

fn drop_chain<T: Send>(depth: usize, link: fn(Option<Box<T>>) -> T) {
    let chain = black_box((0..depth).fold(None, |next, _| Some(Box::new(link(next)))));
    thread::scope(|scope| {
        let small = thread::Builder::new().stack_size(2 << 20);
        small.spawn_scoped(scope, || drop(chain)).expect("a thread starts");
    });
}

pub const ALL: &[Workload] = &[
    ("owners", |depth| drop_chain(depth, |next| Owner(next, DisposeFlag::new()))),
    ("boxes", |depth| drop_chain(depth, Plain)),
];

/// A stack overflow aborts, so each attempt runs in its own process.
fn deepest(workload: &str) -> f64 {
    let (mut holds, mut overflows): (usize, usize) = (0, 1 << 20);
    while overflows - holds > 1 {
        let depth = holds.midpoint(overflows);
        let status = crate::child(workload, depth).stderr(Stdio::null()).status();
        *(if status.expect("a child starts").success() { &mut holds } else { &mut overflows }) =
            depth;
    }
    holds as f64
}

pub fn report() {
    heading("Levels of nesting on a 2 MiB stack");
    row("derived owners / plain `Box`es", deepest("owners"), deepest("boxes"), Target::None);
}
