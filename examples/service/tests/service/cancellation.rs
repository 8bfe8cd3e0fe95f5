//! Each handler, which both programs share, is cancelled at every poll.

use axum::extract::{Path, State};
use dispose_core::release::tokio::wait_for_spawned;
use dispose_core::testing::{cancel_after, capture_reports};
use service::{database, handlers};
use sqlx::postgres::{PgPool, PgPoolOptions};
use tokio::runtime::Builder;

use crate::PATIENCE;
use crate::postgres::Postgres;

/// What the pool's only connection has done before the handler starts.
#[derive(Clone, Copy, Debug)]
enum Connection {
    NotOpen,
    Fresh,
    Prepared,
}

/// `handler` takes a number that it has not had before, and says whether it has succeeded.
async fn cancel_at_every_poll(handler: impl AsyncFn(&PgPool, i32) -> bool) {
    let postgres = Postgres::start().await;
    let new_pool = || PgPoolOptions::new().max_connections(1).connect_lazy_with(postgres.options());
    database::migrate(&new_pool()).await.unwrap();
    let mut numbers = 0..;
    let mut number = || numbers.next().unwrap();

    for connection in [Connection::NotOpen, Connection::Fresh, Connection::Prepared] {
        for polls in 0.. {
            let (pool, case) = (new_pool(), format!("{connection:?}, after {polls} polls"));
            println!("{case}");
            match connection {
                Connection::NotOpen => {}
                Connection::Fresh => drop(pool.acquire().await.unwrap()),
                Connection::Prepared => assert!(handler(&pool, number()).await),
            }
            let finished = cancel_after(polls, handler(&pool, number())).await;
            wait_for_spawned().await;
            let mut expected = postgres.rows_of("orders").await;

            // The next user of the connection is not inside a transaction, so its row is seen.
            let next = number();
            let insert =
                "WITH _ AS (INSERT INTO orders VALUES ($1)) INSERT INTO invoices VALUES ($1)";
            sqlx::query(insert).bind(next).execute(&pool).await.unwrap();
            expected.push(next);
            assert_eq!(postgres.rows_of("orders").await, expected, "{case}");
            assert_eq!(postgres.rows_of("invoices").await, expected, "{case}");
            postgres.wait_until_nothing_is_held().await;
            assert!(handler(&pool, number()).await, "{case}");
            pool.close().await;

            if let Some(succeeded) = finished {
                assert!(succeeded, "{case}");
                break;
            }
        }
    }
}

/// The runtime has one thread, so the reports of its tasks are captured too.
fn assert_cancel_safe(handler: impl AsyncFn(&PgPool, i32) -> bool) {
    let runtime = Builder::new_current_thread().enable_all().build().unwrap();
    let test = async { tokio::time::timeout(PATIENCE, cancel_at_every_poll(handler)).await };
    let (ended, reports) = capture_reports(|| runtime.block_on(test));
    assert!(ended.is_ok() && reports.is_empty(), "{ended:?} {reports:?}");
}

#[test]
fn a_cancelled_order_is_whole_or_absent_and_leaves_no_transaction() {
    assert_cancel_safe(async |pool, number| {
        handlers::place_order(State(pool.clone()), Path(number)).await.is_ok()
    });
}

#[test]
fn a_cancelled_report_leaves_no_lock() {
    assert_cancel_safe(async |pool, _| handlers::report(State(pool.clone())).await.is_ok());
}
