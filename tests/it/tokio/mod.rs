//! The feature `tokio`: its files, writers, tasks and runtimes, and the services that are made of
//! them.

mod current_task;
mod io;
mod services;
mod shield;
mod tasks;
mod timeouts;
mod watched_tasks;
mod writers;
