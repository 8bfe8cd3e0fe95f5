//! The end of the process, which an exit and a signal may both begin, in either order.

use core::time::Duration;
use std::thread;

use super::{list, sweep};
use crate::engine::deadline::Deadline;
use crate::failure::unwind;
use crate::sys::backoff::poll_within;
use crate::sys::exit::{self, can_start_threads, die_if_signalled, this_thread};

/// Makes the last sweep, or waits for the thread that is making it.
///
/// With no worker to be had, a release runs on that thread. If it calls `exit`, the thread comes
/// here again and will never return to its sweep, so it goes on with another.
pub(super) fn clean_up() {
    let mut list = list::lock();
    if list.ending.is_some() && list.sweeper != this_thread() {
        drop(list);
        poll_within(Duration::MAX, || list::lock().has_ended.then_some(()));
        return;
    }
    let limit = list.ending.unwrap_or_else(|| Deadline::overall(list.time, None));
    (list.ending, list.sweeper) = (Some(limit), this_thread());
    drop(list);
    unwind::drop_quietly(unwind::catch(|| sweep::at_the_end(limit)));
    list::lock().has_ended = true;
}

/// What the C library calls once `main` has returned, or `exit` has been called.
pub(super) extern "C" fn on_exit() {
    if !can_start_threads() || !list::is_ours() {
        return;
    }
    let mut list = list::lock();
    list.leave_releases();
    let first = *list.exiting.get_or_insert_with(this_thread);
    let has_ended = list.has_ended;
    drop(list);
    if !has_ended {
        // Each hook is called once. A second `exit` that found none would end the process.
        exit::on_exit(on_exit);
    }
    clean_up();
    die_if_signalled();
    if first != this_thread() {
        // The status is the first caller's to give.
        loop {
            thread::sleep(Duration::MAX);
        }
    }
}
