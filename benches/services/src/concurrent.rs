//! Compares `concurrent` with a hand-written loop over `FuturesUnordered`.

use std::hint::black_box;
use std::time::Instant;

use dispose_core::prelude::*;
use futures_util::stream::{FuturesUnordered, StreamExt};

use crate::callgrind::instructions;
use crate::table::{Target, heading, row};

/// Closing it waits once, either by yielding to the runtime or for a reply from a task.
struct Connection {
    asks: bool,
}

impl AsyncRelease for Connection {
    async fn release_async(self) -> Result<(), DisposeError> {
        if self.asks {
            return tokio::spawn(async {}).await.map_err(DisposeError::new);
        }
        tokio::task::yield_now().await;
        Ok(())
    }
}

#[derive(AsyncDisposable)]
struct Pool(#[owned(async, concurrent)] Vec<Connection>, DisposeFlag);

async fn by_hand(connections: Vec<Connection>) -> Vec<(usize, DisposeError)> {
    let close = async |(at, it): (usize, Connection)| it.release_async().await.map_err(|e| (at, e));
    let mut closing: FuturesUnordered<_> =
        connections.into_iter().enumerate().rev().map(close).collect();
    let mut errors = Vec::new();
    while let Some(closed) = closing.next().await {
        errors.extend(closed.err());
    }
    errors
}

pub fn run(workload: &str, size: usize) {
    let asks = workload.starts_with("asks");
    let connections = black_box((0..size).map(|_| Connection { asks }).collect());
    let runtime = tokio::runtime::Builder::new_current_thread().build().expect("a runtime starts");
    if workload.ends_with("by hand") {
        assert!(runtime.block_on(by_hand(connections)).is_empty());
    } else {
        runtime
            .block_on(Pool(connections, DisposeFlag::new()).dispose_async())
            .expect("they close");
    }
}

/// Returns the best of several interleaved runs.
fn nanoseconds_each(workloads: [&str; 2], size: usize) -> [f64; 2] {
    let mut best = [f64::MAX; 2];
    for which in (0..2).cycle().take(30) {
        let start = Instant::now();
        run(workloads[which], size);
        best[which] = best[which].min(start.elapsed().as_secs_f64() * 1e9 / size as f64);
    }
    best
}

pub fn report() {
    heading("For each item of a `concurrent` field / of a `FuturesUnordered`");
    for workloads @ [name, _] in [["yields", "yields, by hand"], ["asks", "asks, by hand"]] {
        let [few, many] = [10_000, 100_000].map(|size| {
            let each = |name| (instructions(name, size) - instructions(name, 0)) / size as f64;
            let [ours, peer] = workloads.map(each);
            row(&format!("{name}, {size}, instructions"), ours, peer, Target::Ratio(1.5));
            let [our_time, peer_time] = nanoseconds_each(workloads, size);
            row(&format!("{name}, {size}, nanoseconds"), our_time, peer_time, Target::Ratio(1.5));
            ours
        });
        row(&format!("{name}, instructions, of 100000 / of 10000"), many, few, Target::LINEAR);
    }
}
