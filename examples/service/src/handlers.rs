//! The handlers. If a client disconnects, axum drops its handler's future at whichever `await` it
//! has reached. Before a release has started, `on_abandon` runs. During one, `shield` finishes it.

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use dispose_core::release::tokio::{shield, spawn};
use dispose_core::{find_error, prelude::*};
use sqlx::pool::PoolConnection;
use sqlx::{PgPool, Postgres, Transaction};

use crate::database;

/// The response is sent only after the commit, and is an error if the commit fails.
#[scoped]
pub async fn place_order(
    pool: State<PgPool>,
    Path(number): Path<i32>,
) -> Result<StatusCode, Error> {
    #[owned(
        async,
        on_success = shield(Transaction::commit),
        on_error = shield(Transaction::rollback),
        on_abandon = drop, // sqlx rolls back a transaction that is dropped
    )]
    let tx = database::begin(&pool).await?;
    sqlx::query("INSERT INTO orders VALUES ($1)").bind(number).execute(&mut **tx).await?;
    sqlx::query("INSERT INTO invoices VALUES ($1)").bind(number).execute(&mut **tx).await?;
    tracing::info!(number, "order taken");
    Ok(StatusCode::CREATED)
}

/// Runs one report at a time, across all instances of the service.
#[scoped]
pub async fn report(pool: State<PgPool>) -> Result<String, Error> {
    // The connection is owned before the lock is taken, because that wait can be cancelled too.
    #[owned(async, with = shield(unlock), on_abandon = spawn(unlock))]
    let connection = pool.acquire().await?;
    sqlx::query("SELECT pg_advisory_lock(1)").execute(&mut **connection).await?;
    let count = sqlx::query_scalar::<_, i64>("SELECT count(*) FROM invoices");
    Ok(format!("{} invoices\n", count.fetch_one(&mut **connection).await?))
}

/// An advisory lock belongs to the session, so it would go back into the pool with the connection.
async fn unlock(mut connection: PoolConnection<Postgres>) -> sqlx::Result<()> {
    let result = sqlx::query("SELECT pg_advisory_unlock_all()").execute(&mut *connection).await;
    // The error can be that of a cancelled query, and then nothing was sent. Closing unlocks too.
    result.map(drop).inspect_err(|_| connection.close_on_drop())
}

pub struct Error(anyhow::Error);

impl<E: Into<anyhow::Error>> From<E> for Error {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        // The error of a commit is inside a `DisposeError`.
        let cause = find_error::<sqlx::Error>(self.0.as_ref());
        let refusal = cause.and_then(sqlx::Error::as_database_error);
        if refusal.is_some_and(|refusal| refusal.is_unique_violation()) {
            return (StatusCode::CONFLICT, "that order exists already\n").into_response();
        }
        tracing::error!("{:#}", self.0);
        StatusCode::INTERNAL_SERVER_ERROR.into_response()
    }
}
