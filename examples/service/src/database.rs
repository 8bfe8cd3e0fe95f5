//! The pool and the schema.

use anyhow::Context;
use sqlx::postgres::{PgConnectOptions, PgPool, PgPoolOptions};
use sqlx::{Postgres, Transaction};

use crate::config::Config;

const SCHEMA: &str = "
    CREATE TABLE IF NOT EXISTS orders (number int UNIQUE DEFERRABLE INITIALLY DEFERRED);
    CREATE TABLE IF NOT EXISTS invoices (number int);
    CREATE TABLE IF NOT EXISTS shipments (number int PRIMARY KEY);
";

pub async fn connect(config: &Config) -> anyhow::Result<PgPool> {
    let options = PgPoolOptions::new().max_connections(config.connections);
    options
        .connect_with(PgConnectOptions::new())
        .await
        .context("cannot connect to PostgreSQL: set PGHOST, PGUSER and PGDATABASE")
}

pub async fn migrate(pool: &PgPool) -> sqlx::Result<()> {
    sqlx::raw_sql(SCHEMA).execute(pool).await.map(drop)
}

/// Begins a transaction in a task, which cannot be cancelled.
///
/// If sqlx 0.8's `begin` is cancelled, its connection goes back to the pool inside the transaction,
/// and what the next user writes is never committed.
pub async fn begin(pool: &PgPool) -> anyhow::Result<Transaction<'static, Postgres>> {
    let pool = pool.clone();
    Ok(tokio::spawn(async move { pool.begin().await }).await??)
}

pub async fn close(pool: PgPool) {
    pool.close().await;
    tracing::info!("pool closed");
}
