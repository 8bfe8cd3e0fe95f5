//! The routes. If a client disconnects, axum drops its handler's future, and `on_abandon` runs.
//! If that happens during a commit, the commit may still take effect, and is reported as cancelled.

use std::io;

use axum::Router;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use dispose_core::{find_error, prelude::*, release};
use sqlx::pool::PoolConnection;
use sqlx::{PgPool, Postgres, Transaction};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

/// Serves until `stop` is cancelled and every request has been answered.
pub async fn serve(listener: TcpListener, pool: PgPool, stop: CancellationToken) -> io::Result<()> {
    tracing::info!("listening on {}", listener.local_addr()?);
    let routes = Router::new()
        .route("/orders/{number}", post(place_order))
        .route("/report", get(report))
        .with_state(pool);
    axum::serve(listener, routes).with_graceful_shutdown(stop.cancelled_owned()).await
}

/// The response is sent only after the commit, and is an error if the commit fails.
#[scoped]
async fn place_order(pool: State<PgPool>, Path(number): Path<i32>) -> Result<StatusCode, Error> {
    #[owned(
        async,
        on_success = Transaction::commit,
        on_error = Transaction::rollback,
        on_abandon = drop, // sqlx rolls back a transaction that is dropped
    )]
    let tx = pool.begin().await?;
    sqlx::query("INSERT INTO orders VALUES ($1)").bind(number).execute(&mut **tx).await?;
    sqlx::query("INSERT INTO invoices VALUES ($1)").bind(number).execute(&mut **tx).await?;
    tracing::info!(number, "order taken");
    Ok(StatusCode::CREATED)
}

/// Runs one report at a time, across all instances of the service.
#[scoped]
async fn report(pool: State<PgPool>) -> Result<String, Error> {
    // The connection is owned before the lock is taken, because that wait can be cancelled too.
    #[owned(async, with = unlock, on_abandon = release::tokio::spawn(unlock))]
    let connection = pool.acquire().await?;
    sqlx::query("SELECT pg_advisory_lock(1)").execute(&mut **connection).await?;
    let count = sqlx::query_scalar::<_, i64>("SELECT count(*) FROM invoices");
    Ok(format!("{} invoices\n", count.fetch_one(&mut **connection).await?))
}

/// An advisory lock belongs to the session, so it would go back into the pool with the connection.
async fn unlock(mut connection: PoolConnection<Postgres>) -> sqlx::Result<()> {
    sqlx::query("SELECT pg_advisory_unlock_all()").execute(&mut *connection).await.map(drop)
}

struct Error(anyhow::Error);

impl<E: Into<anyhow::Error>> From<E> for Error {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        // The error of a commit is inside a `DisposeError`.
        let cause = find_error::<sqlx::Error>(self.0.as_ref());
        if cause.and_then(sqlx::Error::as_database_error).is_some_and(|it| it.is_unique_violation())
        {
            return (StatusCode::CONFLICT, "that order exists already\n").into_response();
        }
        tracing::error!("{:#}", self.0);
        StatusCode::INTERNAL_SERVER_ERROR.into_response()
    }
}
