//! Catching and resuming panics. Without `std` nothing is caught.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use core::any::Any;

#[cfg(feature = "std")]
use crate::sys::tls_destructor;

pub(crate) type Payload = Box<dyn Any + Send>;

/// Runs `f`. Unwind safety is asserted because a value that panicked is only ever released.
#[inline(always)]
pub(crate) fn catch<R>(f: impl FnOnce() -> R) -> Result<R, Payload> {
    #[cfg(feature = "std")]
    return std::panic::catch_unwind(core::panic::AssertUnwindSafe(f));
    #[cfg(not(feature = "std"))]
    Ok(f())
}

/// Keeps `value` while `release` runs, which catches its own panics if that can be done at all.
/// With no destructor to run on a panic, the value can stay in registers.
#[inline]
pub(crate) fn holding<T>(value: T, release: impl FnOnce()) -> T {
    #[cfg(feature = "std")]
    let value = core::mem::ManuallyDrop::new(value);
    release();
    #[cfg(feature = "std")]
    let value = core::mem::ManuallyDrop::into_inner(value);
    value
}

pub(crate) fn resume(payload: Payload) -> ! {
    #[cfg(feature = "std")]
    std::panic::resume_unwind(payload);
    #[cfg(not(feature = "std"))]
    panic!("{}", describe(payload));
}

/// Whether the thread is unwinding, so that a second panic could abort the process.
#[inline]
pub(crate) fn in_progress() -> bool {
    #[cfg(feature = "std")]
    return std::thread::panicking();
    #[cfg(not(feature = "std"))]
    false
}

/// Whether a destructor is known to be running that no panic may leave: the thread is unwinding,
/// or is dropping its thread-locals. Ask only when there is a panic to deliver.
pub(crate) fn fatal() -> bool {
    #[cfg(feature = "std")]
    return in_progress() || tls_destructor::by_address() == Some(true);
    #[cfg(not(feature = "std"))]
    in_progress()
}

/// As [`fatal`], from a destructor of ours, where a costly look is worth it if no other can tell.
pub(crate) fn fatal_in_drop() -> bool {
    #[cfg(feature = "std")]
    return in_progress() || tls_destructor::by_address().unwrap_or_else(tls_destructor::by_name);
    #[cfg(not(feature = "std"))]
    in_progress()
}

/// Turns a panic that will not be resumed into a message.
pub(crate) fn describe(payload: Payload) -> String {
    let text = payload.downcast_ref::<&str>().copied();
    let text = text.or_else(|| payload.downcast_ref::<String>().map(String::as_str));
    let message = format!("panicked: {}", text.unwrap_or("(the payload is not a string)"));
    drop_quietly(payload);
    message
}

/// Drops a value whose story has been told, even if its destructor panics.
pub(crate) fn drop_quietly<T>(value: T) {
    if let Err(payload) = catch(|| drop(value)) {
        // This payload's own destructor may panic too, and so on without end.
        core::mem::forget(payload);
    }
}
