//! Preserves the thread's last OS error across a release that could overwrite it.

#![allow(unsafe_code)]

/// Saves the value of `io::Error::last_os_error`, and restores it when dropped.
pub(crate) struct ErrnoGuard(Option<i32>);

impl ErrnoGuard {
    pub(crate) fn new() -> Self {
        Self(std::io::Error::last_os_error().raw_os_error())
    }
}

impl Drop for ErrnoGuard {
    fn drop(&mut self) {
        if let Some(code) = self.0 {
            set(code);
        }
    }
}

/// Defines `set`, given the function that locates `errno` in each family of C libraries.
macro_rules! define_set {
    ($($location:ident on $systems:meta;)*) => {
        $(#[cfg($systems)]
        fn set(code: i32) {
            // SAFETY: the function returns a valid pointer to this thread's own `errno`.
            unsafe { *libc::$location() = code };
        })*

        #[cfg(not(any(windows, $($systems),*)))]
        fn set(_: i32) {}
    };
}
define_set! {
    __errno_location on all(unix, target_os = "linux");
    __error on any(target_vendor = "apple", target_os = "freebsd");
    __errno on any(target_os = "android", target_os = "netbsd", target_os = "openbsd");
    ___errno on any(target_os = "illumos", target_os = "solaris");
}

#[cfg(windows)]
fn set(code: i32) {
    #[link(name = "kernel32")]
    unsafe extern "system" {
        safe fn SetLastError(code: i32);
    }
    SetLastError(code);
}
