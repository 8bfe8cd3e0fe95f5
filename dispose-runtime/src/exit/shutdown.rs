//! The end of the process, which can be started by `exit`, by a signal, or by both in either order.

use core::time::Duration;
use std::thread;

use super::{cleanup, registry};
use crate::engine::deadline::Deadline;
use crate::failure::unwind;
use crate::sys::backoff::poll_within;
use crate::sys::exit::{self, can_start_threads, current_thread_id, die_if_signalled};

/// Runs the final cleanup, or waits for the thread that is running it.
///
/// If no worker can be started, releases run on the calling thread. When such a release calls
/// `exit`, the thread re-enters this function and never returns to the first cleanup, so it starts
/// another.
pub(super) fn clean_up() {
    let mut registry = registry::lock();
    if registry.exit_deadline.is_some() && registry.cleanup_thread != current_thread_id() {
        drop(registry);
        poll_within(Duration::MAX, || registry::lock().is_finished.then_some(()));
        return;
    }
    let deadline = registry.exit_deadline.unwrap_or_else(|| Deadline::overall(registry.time, None));
    (registry.exit_deadline, registry.cleanup_thread) = (Some(deadline), current_thread_id());
    drop(registry);
    unwind::drop_quietly(unwind::catch(|| cleanup::run_final(deadline)));
    registry::lock().is_finished = true;
}

/// The exit hook, which the C library calls after `main` returns or `exit` is called.
pub(super) extern "C" fn on_exit() {
    if !can_start_threads() || !registry::belongs_to_this_process() {
        return;
    }
    exit::mark_exiting();
    let mut registry = registry::lock();
    registry.forget_own_releases();
    let first = *registry.exiting_thread.get_or_insert_with(current_thread_id);
    let is_finished = registry.is_finished;
    drop(registry);
    if !is_finished {
        // Register again: each hook runs once, and a second call to `exit` that found none left
        // would end the process in the middle of the cleanup.
        exit::on_exit(on_exit);
    }
    clean_up();
    die_if_signalled();
    if first != current_thread_id() {
        // Let the first caller of `exit` decide the exit status.
        loop {
            thread::sleep(Duration::MAX);
        }
    }
}
