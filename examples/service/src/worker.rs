//! The background task, which ships the orders that have been placed.

use std::time::Duration;

use dispose_core::prelude::*;
use sqlx::PgPool;
use tokio::fs::File;
use tokio::io::{AsyncWriteExt, BufWriter};
use tokio_util::sync::CancellationToken;

const SHIP: &str = "
    INSERT INTO shipments SELECT number FROM orders EXCEPT SELECT number FROM shipments
    RETURNING number
";

/// Ships orders until `stop` is cancelled, and once more after that.
#[scoped]
pub async fn run(pool: PgPool, manifest: File, stop: CancellationToken) -> anyhow::Result<()> {
    #[owned(async)]
    let manifest = BufWriter::new(manifest);
    let mut is_last_round = false;
    while !is_last_round {
        let pause = tokio::time::sleep(Duration::from_millis(100));
        is_last_round = stop.run_until_cancelled(pause).await.is_none();
        for number in sqlx::query_scalar::<_, i32>(SHIP).fetch_all(&pool).await? {
            manifest.write_all(format!("{number}\n").as_bytes()).await?;
        }
    }
    tracing::info!("worker stopped");
    Ok(())
}
