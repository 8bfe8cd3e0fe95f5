//! Drives both programs over HTTP, each test with a PostgreSQL server of its own.

mod cancellation;
mod disconnects;
mod manifest;
mod postgres;
mod process;

use std::time::{Duration, Instant};

use tokio::task::JoinSet;

use crate::disconnects::*;
use crate::postgres::Postgres;
use crate::process::Service;

/// A timeout that only a hanging test can reach, even on a busy machine.
const PATIENCE: Duration = Duration::from_secs(120);

const ORDERS: &str = "SELECT number FROM orders ORDER BY number";

/// Repeats `probe` until it finds something.
async fn eventually<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = probe().await {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

/// Signals a child that has not been reaped.
fn send_signal(pid: u32, signal: i32) {
    // SAFETY: this takes no pointer.
    assert_eq!(unsafe { libc::kill(pid.cast_signed(), signal) }, 0);
}

async fn a_disconnect_in_a_transaction_leaves_no_row_and_no_report(program: &str) {
    let postgres = Postgres::start().await;
    let mut service = Service::spawn(program, &postgres, &[("CONNECTIONS", "1")]);
    let (client, block) = (service.client().await, postgres.block_handlers().await);
    let request = client.send("POST /orders/1").await.unwrap();
    let session = postgres.blocked_session().await;
    request.disconnect().await;
    drop(block);

    // The pool has only that one connection.
    assert_eq!(client.status("POST /orders/2").await, Some(201));
    assert!(postgres.numbers("SELECT pid FROM pg_stat_activity").await.contains(&session));
    service.stop_cleanly().await;
    assert_eq!(postgres.numbers(ORDERS).await, [2]);
}

async fn a_disconnect_releases_the_advisory_lock(program: &str) {
    let postgres = Postgres::start().await;
    let mut service = Service::spawn(program, &postgres, &[]);
    let (client, block) = (service.client().await, postgres.block_handlers().await);
    let request = client.send("GET /report").await.unwrap();
    let session = postgres.blocked_session().await;
    let holders =
        async || postgres.numbers("SELECT pid FROM pg_locks WHERE locktype = 'advisory'").await;
    assert_eq!(holders().await, [session]);
    request.disconnect().await;
    drop(block);

    eventually("the lock is free", async || holders().await.is_empty().then_some(())).await;
    assert!(postgres.numbers("SELECT pid FROM pg_stat_activity").await.contains(&session));
    assert_eq!(client.status("GET /report").await, Some(200));
    assert_eq!(holders().await, [0; 0]);
    service.stop_cleanly().await;
}

async fn a_commit_that_breaks_a_deferred_constraint_is_a_conflict(program: &str) {
    let postgres = Postgres::start().await;
    let mut service = Service::spawn(program, &postgres, &[]);
    let client = service.client().await;
    assert_eq!(client.status("POST /orders/7").await, Some(201));
    assert_eq!(client.status("POST /orders/7").await, Some(409));
    service.stop_cleanly().await;
    // Both handlers reached their end, so it was the commit that failed.
    assert_eq!(service.log().iter().filter(|line| *line == "INFO order taken number=7").count(), 2);
    assert_eq!(postgres.numbers("SELECT number FROM invoices").await, [7]);
}

async fn sigterm_under_load_loses_no_acknowledged_order(program: &str) {
    const CLIENTS: i32 = 16;
    let postgres = Postgres::start().await;
    let mut service = Service::spawn(program, &postgres, &[]);
    let mut clients = JoinSet::new();
    for first in 0..CLIENTS {
        let client = service.client().await;
        clients.spawn(async move {
            let (mut acknowledged, mut number) = (Vec::new(), first);
            while let Some(status) = client.status(&format!("POST /orders/{number}")).await {
                assert_eq!(status, 201);
                acknowledged.push(number);
                number += CLIENTS;
            }
            acknowledged
        });
    }
    let is_busy = async || (postgres.numbers(ORDERS).await.len() >= 200).then_some(());
    eventually("it is under load", is_busy).await;
    service.stop_cleanly().await;

    let mut acknowledged = clients.join_all().await.concat();
    acknowledged.sort();
    assert_eq!(postgres.numbers(ORDERS).await, acknowledged);
    let log = service.log();
    let logged = log.iter().filter_map(|line| line.strip_prefix("INFO order taken number="));
    let manifest = service.read("manifest.txt");
    for mut numbers in [parse_all(logged), parse_all(manifest.lines())] {
        numbers.sort();
        assert_eq!(numbers, acknowledged);
    }
}

fn parse_all<'a>(lines: impl Iterator<Item = &'a str>) -> Vec<i32> {
    lines.map(|line| line.parse().unwrap()).collect()
}

async fn a_stuck_handler_is_named_and_does_not_hold_up_the_exit(program: &str) {
    let postgres = Postgres::start().await;
    let mut service = Service::spawn(program, &postgres, &[("SHUTDOWN_SECONDS", "2")]);
    let (client, _block) = (service.client().await, postgres.block_handlers().await);
    let request = client.send("GET /report").await.unwrap();
    postgres.blocked_session().await;
    service.terminate();

    assert_eq!(service.exit_code().await, 1);
    let error = service.read("stderr");
    assert!(error.contains("Service.server: the task did not end within 1."), "{error}");
    // The runtime drops the handler as it shuts down, and the log is still open for that report.
    let log = service.read("service.log");
    assert!(log.contains("no running tokio runtime for its release"), "{log}");
    assert_eq!(service.files(), ["service.log", "stderr"]);
    assert_eq!(request.status().await, None);
}

async fn a_failed_worker_rolls_back_and_is_the_cause_of_the_exit(program: &str) {
    let postgres = Postgres::start().await;
    let mut service = Service::spawn(program, &postgres, &[]);
    assert_eq!(service.client().await.status("POST /orders/1").await, Some(201));
    postgres.session("DROP TABLE shipments").await;

    assert_eq!(service.exit_code().await, 1);
    let error = service.read("stderr");
    assert!(error.starts_with("the worker failed: "), "{error}");
    assert!(error.contains(r#"relation "shipments" does not exist"#), "{error}");
    assert_eq!(service.files(), ["service.log", "stderr"]);
}

async fn losing_the_database_rolls_back_and_is_the_cause_of_the_exit(program: &str) {
    let mut postgres = Postgres::start().await;
    let mut service = Service::spawn(program, &postgres, &[]);
    let (client, _block) = (service.client().await, postgres.block_handlers().await);
    let request = client.send("POST /orders/1").await.unwrap();
    postgres.blocked_session().await;
    postgres.crash();

    assert_eq!(request.status().await, Some(500));
    assert_eq!(service.exit_code().await, 1);
    let error = service.read("stderr");
    assert!(error.starts_with("the worker failed: ") && error.contains("database"), "{error}");
    assert_eq!(service.files(), ["service.log", "stderr"]);
}

async fn a_failed_start_releases_what_has_started_in_reverse(program: &str) {
    let postgres = Postgres::start().await;
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let mut service = Service::spawn(program, &postgres, &[("ADDRESS", &address)]);

    assert_eq!(service.exit_code().await, 1);
    assert_eq!(
        service.log()[1..],
        [
            "INFO worker stopped",
            "INFO pool closed",
            "INFO manifest discarded",
            "ERROR cannot listen: Address already in use (os error 98)",
            "INFO service stopped",
        ]
    );
    assert_eq!(service.files(), ["service.log", "stderr"]);
}

async fn sigterm_ends_a_start_that_waits_for_the_database(program: &str) {
    let postgres = Postgres::start().await;
    let _block = postgres.session("BEGIN; CREATE TABLE orders ()").await;
    let mut service = Service::spawn(program, &postgres, &[("SHUTDOWN_SECONDS", "2")]);
    postgres.blocked_session().await;
    service.terminate();

    assert_eq!(service.exit_code().await, 1);
    assert_eq!(service.read("stderr"), "stopped during start-up\n");
    assert_eq!(service.files(), ["service.log", "stderr"]);
}

macro_rules! on_both_programs {
    ($($test:ident,)*) => {$(
        mod $test {
            #[tokio::test]
            async fn derived() {
                super::$test(env!("CARGO_BIN_EXE_service")).await;
            }

            #[tokio::test]
            async fn by_hand() {
                super::$test(env!("CARGO_BIN_EXE_by-hand")).await;
            }
        }
    )*};
}

on_both_programs! {
    a_disconnect_in_a_transaction_leaves_no_row_and_no_report,
    a_disconnect_releases_the_advisory_lock,
    a_failed_query_of_a_client_that_has_left_leaks_no_lock,
    a_commit_that_outlives_its_client_is_in_the_manifest,
    half_a_request_does_not_hold_up_the_shutdown,
    a_request_that_is_completed_too_late_places_no_order,
    the_manifest_equals_the_table_whenever_clients_leave,
    a_commit_that_breaks_a_deferred_constraint_is_a_conflict,
    sigterm_under_load_loses_no_acknowledged_order,
    a_stuck_handler_is_named_and_does_not_hold_up_the_exit,
    a_failed_worker_rolls_back_and_is_the_cause_of_the_exit,
    losing_the_database_rolls_back_and_is_the_cause_of_the_exit,
    a_failed_start_releases_what_has_started_in_reverse,
    sigterm_ends_a_start_that_waits_for_the_database,
}
