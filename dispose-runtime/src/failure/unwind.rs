//! Catching and resuming panics. Without `std` nothing is caught.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use core::any::Any;
use core::pin::Pin;
use core::task::{Context, Poll};

#[cfg(feature = "std")]
use crate::sys::tls_destructor;

pub(crate) type Payload = Box<dyn Any + Send>;

/// Runs `f`, catching any panic. Unwind safety can be asserted because, after a panic, the values
/// involved are only released.
#[inline(always)]
pub(crate) fn catch<R>(f: impl FnOnce() -> R) -> Result<R, Payload> {
    #[cfg(feature = "std")]
    return std::panic::catch_unwind(core::panic::AssertUnwindSafe(f));
    #[cfg(not(feature = "std"))]
    Ok(f())
}

/// Polls `future`, and treats a panic as its end.
#[inline]
pub(crate) fn poll_caught<F: Future>(
    future: Pin<&mut F>,
    cx: &mut Context<'_>,
) -> Poll<Result<F::Output, Payload>> {
    catch(|| future.poll(cx)).map_or_else(|payload| Poll::Ready(Err(payload)), |poll| poll.map(Ok))
}

/// Holds `value` while `release` runs, and then returns it. With `std`, `release` must catch its
/// own panics. No destructor is then needed for unwinding, so the value can stay in registers.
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

/// Returns `true` if the thread is unwinding, in which case a second panic could abort the process.
#[inline]
pub(crate) fn in_progress() -> bool {
    #[cfg(feature = "std")]
    return std::thread::panicking();
    #[cfg(not(feature = "std"))]
    false
}

/// Returns `true` if resuming a panic is known to abort the process, because the thread is
/// unwinding or is dropping its thread-locals. This is slow, so call it only when there is a panic
/// to deliver.
pub(crate) fn would_abort() -> bool {
    #[cfg(feature = "std")]
    return in_progress() || tls_destructor::by_address() == Some(true);
    #[cfg(not(feature = "std"))]
    in_progress()
}

/// Like [`would_abort`], for this crate's destructors. If the cheap check is inconclusive, it falls
/// back to a much slower one.
pub(crate) fn would_abort_in_drop() -> bool {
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

/// Drops a value that has already been reported, ignoring any panic from its destructor.
pub(crate) fn drop_quietly<T>(value: T) {
    if let Err(payload) = catch(|| drop(value)) {
        // Leak the payload, because its own destructor could panic too, and so on for ever.
        core::mem::forget(payload);
    }
}
