//! The parts of a small shop's service. `main.rs` starts them and shuts them down.

pub mod config;
pub mod database;
pub mod handlers;
pub mod logging;
pub mod manifest;
pub mod server;
pub mod signal;
pub mod worker;
