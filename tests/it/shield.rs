//! `release::tokio::shield`.
