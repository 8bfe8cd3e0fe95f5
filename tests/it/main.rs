//! The behaviour of `dispose-core`, as a downstream crate sees it. One binary, so it links once.
//!
//! It runs on Linux and on Windows. What needs `/proc`, a shell, a signal, cargo or a C library is
//! for Linux alone.

#![cfg(any(target_os = "linux", windows))]

mod support;

mod adopting;
mod async_cancel;
mod async_derive;
mod async_scopes;
mod async_tasks;
mod async_tokio;
mod atomic_save;
mod box_writer;
mod buffers;
mod by_outcome;
mod causes;
#[cfg(target_os = "linux")]
mod child_output;
mod children;
#[cfg(windows)]
mod close_windows;
mod commits;
mod commits_async;
mod concurrent;
mod derive;
mod errors;
#[cfg(target_os = "linux")]
mod examples;
mod exit;
#[cfg(target_os = "linux")]
mod exit_posix;
#[cfg(target_os = "linux")]
mod exit_terminal;
#[cfg(windows)]
mod exit_windows;
mod fault_injection;
#[cfg(target_os = "linux")]
mod fixtures;
mod guards;
mod handle;
mod handle_hazards;
mod handle_sharing;
mod holders;
#[cfg(target_os = "linux")]
mod kill_group;
mod layers;
mod leak_owners;
mod leaks;
mod leaks_async;
mod local;
mod locked_fields;
mod lost_errors;
#[cfg(target_os = "linux")]
mod manual;
mod on_abandon;
mod order;
mod outcomes;
mod own_errors;
mod panics;
#[cfg(target_os = "linux")]
mod processes;
mod public_api;
mod quiet;
#[cfg(target_os = "linux")]
mod recipes;
mod replacing;
mod reporter;
mod rollback_errors;
mod scoped;
mod scoped_bail;
mod scoped_exits;
mod scoped_on_abandon;
mod scoped_plain_rust;
mod services;
mod shield;
mod show_keys;
mod stack;
#[cfg(target_os = "linux")]
mod stack_scenarios;
mod streams;
mod sweep;
#[cfg(target_os = "linux")]
mod terminate;
#[cfg(target_os = "linux")]
mod thread_end;
mod threads;
#[cfg(target_os = "linux")]
mod timeouts_sharing;
mod timeouts_sync;
mod timeouts_tokio;
mod tokio_tasks;
mod tokio_writers;
#[cfg(target_os = "linux")]
mod transactions;
mod unwind_id;
mod using;
mod watched_tasks;
mod workarounds;
