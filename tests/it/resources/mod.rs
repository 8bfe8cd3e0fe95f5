//! The releases of std's files, buffers, sockets, threads and children, on the real thing. Where
//! tokio's child must behave as std's does, one test here checks both.

mod atomic_save;
mod box_writer;
mod buffers;
#[cfg(target_os = "linux")]
mod child_output;
mod children;
#[cfg(windows)]
mod close_windows;
mod ending;
#[cfg(target_os = "linux")]
mod kill_group;
mod lost_errors;
#[cfg(target_os = "linux")]
mod processes;
mod streams;
#[cfg(target_os = "linux")]
mod terminate;
mod threads;
