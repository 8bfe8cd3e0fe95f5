//! The end of the process, which an exit and a signal may both begin, in either order.

use core::time::Duration;
use std::thread;

use super::{cleanup, registry};
use crate::engine::deadline::Deadline;
use crate::failure::unwind;
use crate::sys::backoff::poll_within;
use crate::sys::exit::{self, can_start_threads, current_thread_id, die_if_signalled};

/// Makes the last sweep, or waits for the thread that is making it.
///
/// With no worker to be had, a release runs on that thread. If it calls `exit`, the thread comes
/// here again and will never return to its sweep, so it goes on with another.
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

/// What the C library calls once `main` has returned, or `exit` has been called.
pub(super) extern "C" fn on_exit() {
    if !can_start_threads() || !registry::belongs_to_this_process() {
        return;
    }
    let mut registry = registry::lock();
    registry.forget_own_releases();
    let first = *registry.exiting_thread.get_or_insert_with(current_thread_id);
    let is_finished = registry.is_finished;
    drop(registry);
    if !is_finished {
        // Each hook is called once. A second `exit` that found none would end the process.
        exit::on_exit(on_exit);
    }
    clean_up();
    die_if_signalled();
    if first != current_thread_id() {
        // The status is the first caller's to give.
        loop {
            thread::sleep(Duration::MAX);
        }
    }
}
