//! Clients that leave, or stall, at the worst moment.

use std::thread;
use std::time::Duration;

use tokio::task::{JoinSet, spawn_blocking};

use crate::postgres::Postgres;
use crate::process::{Client, Service, text_of};

pub async fn a_failed_query_of_a_client_that_has_left_leaks_no_lock(program: &str) {
    let postgres = Postgres::start().await;
    let mut service = Service::spawn(program, &postgres, &[]);
    let (client, block) = (service.client().await, postgres.block_handlers().await);
    let request = client.send("GET /report").await.unwrap();
    let session = postgres.blocked_session().await;
    request.disconnect().await;
    postgres.session(&format!("SELECT pg_cancel_backend({session})")).await;
    drop(block);

    postgres.wait_until_nothing_is_held().await;
    service.terminate();
    assert_eq!(service.exit_code().await, 0);
    assert_eq!(service.read("service.log").matches("canceling statement").count(), 1);
}

pub async fn a_commit_that_outlives_its_client_is_in_the_manifest(program: &str) {
    let postgres = Postgres::start().await;
    let mut service = Service::spawn(program, &postgres, &[]);
    let client = service.client().await;
    // The commit has to wait, to learn whether this row breaks its constraint.
    let block = postgres.session("BEGIN; INSERT INTO orders VALUES (1)").await;
    let request = client.send("POST /orders/1").await.unwrap();
    postgres.blocked_session().await;
    request.disconnect().await;
    service.stop_serving().await;
    // A correct service passes without this. One that did not wait would now stop its worker.
    tokio::time::sleep(Duration::from_millis(500)).await;
    drop(block);

    service.stop_cleanly().await;
    assert_eq!((service.manifest(), postgres.rows_of("orders").await), (vec![1], vec![1]));
}

pub async fn half_a_request_does_not_hold_up_the_shutdown(program: &str) {
    let postgres = Postgres::start().await;
    let mut service = Service::spawn(program, &postgres, &[("SHUTDOWN_SECONDS", "30")]);
    let client = service.client().await;
    let stalled = client.send_text("POST /orders/2 HT").await.unwrap();
    assert_eq!(client.status("POST /orders/1").await, Some(201));

    service.stop_cleanly().await;
    assert_eq!((service.manifest(), stalled.status().await), (vec![1], None));
}

pub async fn a_request_that_is_completed_too_late_places_no_order(program: &str) {
    let postgres = Postgres::start().await;
    let mut service = Service::spawn(program, &postgres, &[("SHUTDOWN_SECONDS", "30")]);
    let (client, block) = (service.client().await, postgres.block_handlers().await);
    let text = text_of("POST /orders/2");
    let mut late = client.send_text(&text[..10]).await.unwrap();
    let running = client.send("POST /orders/1").await.unwrap();
    postgres.blocked_session().await;
    service.stop_serving().await;

    // If the server had read nothing yet, it has closed the connection instead.
    let _ = late.send_more(&text[10..]).await;
    assert!(matches!(late.status().await, Some(503) | None));
    drop(block);
    assert_eq!(running.status().await, Some(201));
    service.stop_cleanly().await;
    assert_eq!((service.manifest(), postgres.rows_of("orders").await), (vec![1], vec![1]));
}

/// Leaves 250 requests, and places an order after every fifth. Returns the numbers of those orders.
async fn leave_at_seeded_points(client: Client, seed: u16) -> Vec<i32> {
    let mut random = fastrand::Rng::with_seed(seed.into());
    let mut acknowledged = Vec::new();
    for number in (i32::from(seed) * 1000..).step_by(2).take(250) {
        let order = format!("POST /orders/{number}");
        let text = text_of(if random.u8(..4) == 0 { "GET /report" } else { &order });
        let length = if random.u8(..5) == 0 { random.usize(..text.len()) } else { text.len() };
        let request = client.send_text(&text[..length]).await.unwrap();
        // From 16 µs to 16 ms, so that some handlers have got far and some not, on any machine.
        // Tokio's own sleep is too coarse.
        let stay = Duration::from_micros(16).mul_f64((random.f64() * 10.0).exp2());
        spawn_blocking(move || thread::sleep(stay)).await.unwrap();
        drop(request);

        if number % 10 == 0 {
            assert_eq!(client.status(&format!("POST /orders/{}", number + 1)).await, Some(201));
            acknowledged.push(number + 1);
        }
    }
    acknowledged
}

pub async fn the_manifest_equals_the_table_whenever_clients_leave(program: &str) {
    let postgres = Postgres::start().await;
    let mut service = Service::spawn(program, &postgres, &[]);
    let client = service.client().await;
    let clients: JoinSet<_> =
        (0..10).map(|seed| leave_at_seeded_points(client.clone(), seed)).collect();
    let acknowledged = clients.join_all().await.concat();

    // This comes first, because the end of the process would free them anyway.
    postgres.wait_until_nothing_is_held().await;
    service.stop_cleanly().await;
    let manifest = service.manifest();
    for table in ["orders", "invoices", "shipments"] {
        assert_eq!(postgres.rows_of(table).await, manifest, "{table}");
    }
    assert!(acknowledged.iter().all(|number| manifest.contains(number)));
    println!("{} orders were placed by clients that left", manifest.len() - acknowledged.len());
}
