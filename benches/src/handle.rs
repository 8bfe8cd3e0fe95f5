//! The time of one acquire-and-release of a shared value.

use std::hint::black_box;
use std::sync::{Barrier, RwLock};
use std::thread;
use std::time::Instant;

use arc_swap::ArcSwapOption;
use dispose_core::SafeHandle;

use crate::table::{Target, heading, row};

const TURNS: u32 = 2_000_000;
const ROUNDS: usize = 15;

/// Returns the nanoseconds per iteration on the slowest thread.
fn time<S: Sync>(threads: usize, shared: S, read: impl Fn(&S) -> u64 + Sync) -> f64 {
    let start = Barrier::new(threads);
    let run = || {
        start.wait();
        let began = Instant::now();
        (0..TURNS).for_each(|_| _ = black_box(read(black_box(&shared))));
        began.elapsed().as_secs_f64() * 1e9 / f64::from(TURNS)
    };
    thread::scope(|scope| {
        let all: Vec<_> = (0..threads).map(|_| scope.spawn(run)).collect();
        all.into_iter().map(|it| it.join().expect("no read panics")).fold(0.0, f64::max)
    })
}

fn round(threads: usize) -> [f64; 4] {
    [
        time(threads, SafeHandle::with(7, drop), |it| it.acquire().map_or(0, |lease| *lease)),
        time(threads, RwLock::new(Some(7)), |it| it.read().map_or(0, |it| it.unwrap_or(0))),
        time(threads, parking_lot::RwLock::new(Some(7)), |it| it.read().unwrap_or(0)),
        time(threads, ArcSwapOption::from_pointee(7), |it| {
            it.load().as_deref().map_or(0, |it| *it)
        }),
    ]
}

pub fn report() {
    heading("Nanoseconds to acquire and release a `SafeHandle`");
    for (threads, limit) in [(1, 1.15), (2, 1.0)] {
        // Interleave the runs, so that a change in the machine's speed affects all four equally.
        let rounds: Vec<[f64; 4]> = (0..ROUNDS).map(|_| round(threads)).collect();
        let [ours, peers @ ..] = [0, 1, 2, 3].map(|which| {
            let mut times: Vec<f64> = rounds.iter().map(|round| round[which]).collect();
            times.sort_by(f64::total_cmp);
            times[ROUNDS / 2]
        });
        for (name, peer) in ["std `RwLock`", "parking_lot", "arc-swap"].into_iter().zip(peers) {
            row(&format!("{threads} at once / {name}"), ours, peer, Target::Ratio(limit));
        }
    }
}
