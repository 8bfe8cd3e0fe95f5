//! The HTTP server, which returns only when no request can change the database any more.

use std::io;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{Router, get, post};
use sqlx::PgPool;
use tokio::net::TcpListener;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::handlers;

/// Serves until `stop` is cancelled. Clients then have `grace` to finish sending their requests.
pub async fn run(
    listener: TcpListener,
    pool: PgPool,
    stop: CancellationToken,
    grace: Duration,
) -> io::Result<()> {
    tracing::info!("listening on {}", listener.local_addr()?);
    let requests = TaskTracker::new();
    let routes = Router::new()
        .route("/orders/{number}", post(handlers::place_order))
        .route("/report", get(handlers::report))
        .layer(middleware::from_fn_with_state(requests.clone(), admit))
        .with_state(pool);

    // Axum alone would wait for ever for the rest of a request.
    let server =
        axum::serve(listener, routes).with_graceful_shutdown(stop.clone().cancelled_owned());
    let grace_is_over = async {
        stop.cancelled().await;
        tokio::time::sleep(grace).await;
    };
    tokio::select! {
        result = server => result?,
        () = grace_is_over => {}
    }
    requests.close();
    tracing::info!("refusing requests");
    requests.wait().await;
    // The commit of a client that has left must come before the worker's last round.
    dispose_core::release::tokio::wait_for_spawned().await;
    Ok(())
}

/// Counts a request for as long as its handler runs.
async fn admit(requests: State<TaskTracker>, request: Request, handler: Next) -> Response {
    let _running = requests.token();
    if requests.is_closed() {
        return StatusCode::SERVICE_UNAVAILABLE.into_response();
    }
    handler.run(request).await
}
