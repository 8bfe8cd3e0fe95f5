//! Keeping this code in memory, if it is part of a shared library.
//!
//! `dlclose` would call the hook under the loader's lock, which a worker needs to start, and then
//! unmap the code of that worker, of the handlers and of their thread.

/// Makes `dlclose` leave this code in place. It may take the loader's lock, so hold no other.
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

    // Not a `Once`: a thread that waited for it might hold the loader's lock.
    static IS_DONE: AtomicBool = AtomicBool::new(false);
    if IS_DONE.swap(true, Relaxed) {
        return;
    }
    // SAFETY: it takes no pointer.
    let entry = unsafe { libc::getauxval(AT_ENTRY) };
    // The program stays anyway, and its name is `argv[0]`, which may be any file.
    let program = file_at(ptr::without_provenance(entry as usize)).map(|it| it.dli_fbase);
    let library = file_at((&raw const IS_DONE).cast()).filter(|it| Some(it.dli_fbase) != program);
    if let Some(library) = library {
        // SAFETY: the name is the loader's own, for a library that is loaded, so nothing is run.
        unsafe { libc::dlopen(library.dli_fname, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE) };
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu", not(target_feature = "crt-static"))))]
pub(crate) fn prevent_unload() {}
