//! Each row of `docs/crates.md`, on the real crate.
//!
//! `row: "<type>"` marks the attribute that follows it as that row's. `page.rs` checks that the
//! marked attributes and the page are the same.

#![cfg(target_os = "linux")]

mod channels;
mod databases;
mod examples;
mod files;
mod logs;
mod page;
mod store;
mod support;
mod uploads;
mod writer_checks;
mod writers;
