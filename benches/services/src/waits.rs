//! How long a shutdown takes in which several things are slow or stuck.

use std::future::pending;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use dispose_core::{prelude::*, release};

use crate::milliseconds_since;
use crate::table::{Target, heading, row};

const SLOW: Duration = Duration::from_millis(200);

#[derive(AsyncDisposable)]
struct Pool(
    #[owned(async, concurrent = self.1, with = tokio::time::sleep)] Vec<Duration>,
    usize,
    DisposeFlag,
);

async fn connections(at_once: usize) -> f64 {
    let start = Instant::now();
    Pool(vec![SLOW; 10], at_once, DisposeFlag::new()).dispose_async().await.expect("they close");
    milliseconds_since(start)
}

#[derive(Disposable)]
struct Supervisor(#[owned(with = release::join_within(SLOW))] Vec<JoinHandle<()>>, DisposeFlag);

fn workers(limit: Duration) -> f64 {
    let workers = (0..5).map(|_| thread::spawn(|| thread::sleep(Duration::MAX))).collect();
    let start = Instant::now();
    Supervisor(workers, DisposeFlag::new()).dispose_within(limit).expect_err("they are stuck");
    milliseconds_since(start)
}

#[derive(AsyncDisposable)]
struct Silent(#[owned(async, concurrent, with = |()| pending::<()>())] Vec<()>, DisposeFlag);

async fn all_stuck(size: usize, limit: Duration) -> f64 {
    let (mut silent, start) = (Silent(vec![(); size], DisposeFlag::new()), Instant::now());
    let error = silent.dispose_async_within(limit).await.expect_err("they are stuck");
    let taken = milliseconds_since(start);
    assert_eq!(error.failures().len(), size);
    taken
}

pub async fn report() {
    heading("Milliseconds to shut down");
    let (together, in_turn) = (connections(usize::MAX).await, connections(1).await);
    row("ten closes of 200 ms, `concurrent` / one by one", together, in_turn, Target::Ratio(0.11));
    let (limited, unlimited) = (workers(Duration::from_millis(300)), workers(Duration::MAX));
    row("five stuck threads, within 300 ms / 200 ms for each", limited, unlimited, Target::None);
    row("the same / the timeout", limited, 300.0, Target::Within(5.0));
    for size in [100, 10_000, 100_000] {
        let taken = all_stuck(size, Duration::from_secs(1)).await;
        row(&format!("{size} stuck items, `concurrent` / the timeout"), taken, 1e3, Target::None);
    }
}
