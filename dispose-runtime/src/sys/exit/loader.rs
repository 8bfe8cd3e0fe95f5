//! Keeping this code in memory, if it is part of a shared library.
//!
//! Otherwise `dlclose` would call the exit hook under the loader lock, which a worker thread needs
//! in order to start. It would then unmap the code that the worker, the signal handlers and the
//! signal thread are running.

/// Makes `dlclose` leave this code in place. This may take the loader lock, so the caller must not
/// hold any other lock.
#[cfg(all(target_os = "linux", target_env = "gnu", not(target_feature = "crt-static")))]
pub(crate) fn prevent_unload() {
    use core::ffi::c_void;
    use core::sync::atomic::AtomicBool;
    use core::sync::atomic::Ordering::Relaxed;
    use core::{mem, ptr};

    use libc::{AT_ENTRY, Dl_info, RTLD_LAZY, RTLD_NODELETE, RTLD_NOLOAD};

    fn file_at(address: *const c_void) -> Option<Dl_info> {
        // SAFETY: zeros are a valid `Dl_info`, and the address is only looked up.
        unsafe {
            let mut file: Dl_info = mem::zeroed();
            (libc::dladdr(address, &mut file) != 0).then_some(file)
        }
    }

    // A `Once` could deadlock, because a thread that waits for it might hold the loader lock.
    static IS_DONE: AtomicBool = AtomicBool::new(false);
    if IS_DONE.swap(true, Relaxed) {
        return;
    }
    // SAFETY: `getauxval` takes no pointers.
    let entry = unsafe { libc::getauxval(AT_ENTRY) };
    // Skip the main program. It is never unloaded, and its name is `argv[0]`, which could refer to
    // any file.
    let program = file_at(ptr::without_provenance(entry as usize)).map(|file| file.dli_fbase);
    let library =
        file_at((&raw const IS_DONE).cast()).filter(|file| Some(file.dli_fbase) != program);
    if let Some(library) = library {
        // SAFETY: the name comes from the loader, and the library is already loaded, so no
        // initialiser runs.
        unsafe { libc::dlopen(library.dli_fname, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE) };
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu", not(target_feature = "crt-static"))))]
pub(crate) fn prevent_unload() {}
