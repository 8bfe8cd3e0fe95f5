//! Catching and resuming panics. Without `std` nothing is caught.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use core::any::Any;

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
pub(crate) fn in_progress() -> bool {
    #[cfg(feature = "std")]
    return std::thread::panicking();
    #[cfg(not(feature = "std"))]
    false
}

/// Whether a panic that left the running destructor would abort the process.
///
/// That is so while unwinding, and also in the destructor of a thread-local. std offers no way to
/// ask about the latter, so the stack is read; this runs only when there is a panic to deliver.
/// Where frames have no names the answer is "no", and the panic behaves as in any other `Drop`.
pub(crate) fn fatal_in_drop() -> bool {
    #[cfg(feature = "std")]
    return in_progress() || {
        const FRAMES: [&str; 5] = [
            "__call_tls_dtors",
            "thread_local::destructors",
            "thread_local::native::lazy::destroy",
            "thread_local::native::eager::destroy",
            "thread_local::os::destroy_value",
        ];
        let stack = format!("{}", std::backtrace::Backtrace::force_capture());
        FRAMES.iter().any(|frame| stack.contains(frame))
    };
    #[cfg(not(feature = "std"))]
    false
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
