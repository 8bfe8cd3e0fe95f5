//! The behaviour of `dispose-core`, as a downstream crate sees it. One binary, so it links once.
//!
//! A directory tests the layer of the runtime that has its name, except `derive` and `manual`. The
//! files beside this one are about the library as a whole.
//!
//! It runs on Linux and on Windows. What needs `/proc`, a shell, a signal, cargo or a C library is
//! for Linux alone.

#![cfg(any(target_os = "linux", windows))]

mod support;

mod derive;
mod engine;
mod exit;
mod failure;
#[cfg(target_os = "linux")]
mod fixtures;
mod handle;
mod holders;
mod layers;
#[cfg(target_os = "linux")]
mod manual;
mod public_api;
mod resources;
mod scope;
mod stack;
mod testing;
mod tokio;
mod workarounds;
