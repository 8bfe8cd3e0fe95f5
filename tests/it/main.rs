//! The behaviour of `dispose-core`, as a downstream crate sees it. One binary, so it links once.
//!
//! The tests use `/dev/full`, `/proc` and POSIX tools, and so run on Linux only.

#![cfg(target_os = "linux")]

mod support;

mod adopting;
mod async_cancel;
mod async_derive;
mod async_scopes;
mod async_tokio;
mod atomic_save;
mod buffers;
mod child_output;
mod commits;
mod commits_async;
mod concurrent;
mod derive;
mod errors;
mod examples;
mod exit;
#[cfg(unix)]
mod exit_posix;
mod faults;
mod fixtures;
mod guards;
mod handle;
mod handle_hazards;
mod handle_sharing;
mod holders;
mod layers;
mod leak_owners;
mod leaks;
mod leaks_async;
mod limits_plain;
mod limits_sharing;
mod limits_tokio;
mod local;
mod lost_errors;
mod order;
mod outcomes;
mod own_errors;
mod panics;
mod processes;
mod public_api;
mod quiet;
mod replacing;
mod reporter;
mod scoped;
mod scoped_exits;
mod services;
mod stack;
mod stack_scenarios;
mod streams;
#[cfg(target_os = "linux")]
mod terminate;
mod thread_end;
mod threads;
mod tokio_tasks;
mod tokio_writers;
mod transactions;
mod using;
