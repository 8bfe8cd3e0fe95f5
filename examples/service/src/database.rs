//! The pool and the schema.

use anyhow::Context;
use sqlx::postgres::{PgConnectOptions, PgPool, PgPoolOptions};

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

/// Closes the pool, once the releases that cancelled handlers have spawned are done with it.
pub async fn close(pool: PgPool) {
    dispose_core::release::tokio::wait_for_spawned().await;
    pool.close().await;
    tracing::info!("pool closed");
}
