//! How a future that is being dropped tells its step that its work goes on elsewhere.
//!
//! A destructor has no arguments, so this uses a thread-local, for the duration of one drop. The
//! future names itself by its address and size. A larger future that was only awaiting it has lost
//! the rest of its own work, so it does not match, and is still reported as cancelled.

use core::cell::Cell;

std::thread_local!(static HANDED_OVER: Cell<Option<(usize, usize)>> = const { Cell::new(None) });

fn place_of<F: ?Sized>(future: &F) -> (usize, usize) {
    (core::ptr::from_ref(future).addr(), size_of_val(future))
}

/// Says that `future`, which is being dropped, takes care of the rest of its work and its reports.
pub(crate) fn announce<F>(future: &F) {
    HANDED_OVER.set(Some(place_of(future)));
}

/// Calls `drop_future`, which returns the place that it has emptied. Returns whether the future in
/// that place announced a handover.
pub(super) fn during<'a, F: ?Sized + 'a>(drop_future: impl FnOnce() -> &'a F) -> bool {
    let outer = HANDED_OVER.take();
    let place = place_of(drop_future());
    HANDED_OVER.replace(outer) == Some(place)
}
