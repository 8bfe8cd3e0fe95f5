//! The manifest survives a power cut, and keeps its permissions.
//!
//! Defining `fsync` here overrides the C library's for the whole test binary.

use std::cell::{Cell, RefCell};
use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use service::{config::Config, manifest::Manifest};

thread_local! {
    static SYNCED: RefCell<Vec<PathBuf>> = const { RefCell::new(Vec::new()) };
    static FAILING_CALL: Cell<Option<usize>> = const { Cell::new(None) };
}

#[unsafe(no_mangle)]
extern "C" fn fsync(descriptor: libc::c_int) -> libc::c_int {
    let call = SYNCED.with_borrow(Vec::len);
    let path = fs::read_link(format!("/proc/self/fd/{descriptor}")).unwrap();
    SYNCED.with_borrow_mut(|synced| synced.push(path));
    let descriptor = if FAILING_CALL.get() == Some(call) { -1 } else { descriptor };
    // SAFETY: this is the call that the C library would make, and it takes no pointer.
    unsafe { libc::syscall(libc::SYS_fsync, descriptor) as libc::c_int }
}

fn publish(directory: &Path) -> io::Result<()> {
    let config = Config { directory: directory.into(), ..Config::from_env().unwrap() };
    Manifest::create(&config)?.publish()
}

#[test]
fn the_draft_is_synced_before_the_rename_and_the_directory_after_it() {
    for (failing_call, left) in [(Some(0), "old"), (Some(1), ""), (None, "")] {
        let temporary = tempfile::tempdir().unwrap();
        let directory = temporary.path().canonicalize().unwrap();
        let target = directory.join("manifest.txt");
        fs::write(&target, "old").unwrap();
        FAILING_CALL.set(failing_call);

        let (result, synced) = (publish(&directory), SYNCED.take());
        assert_eq!(result.is_err(), failing_call.is_some());
        assert_eq!(fs::read_to_string(&target).unwrap(), left);
        assert_eq!(fs::read_dir(&directory).unwrap().count(), 1);
        assert!(synced[0].parent() == Some(&directory) && synced[0] != target);
        assert!(failing_call == Some(0) || synced[1..] == [directory]);
    }
}

#[test]
fn a_new_manifest_follows_the_umask_and_a_replaced_one_keeps_its_permissions() {
    let directory = tempfile::tempdir().unwrap();
    let [target, ordinary] = ["manifest.txt", "ordinary"].map(|name| directory.path().join(name));
    let mode = |path: &Path| path.metadata().unwrap().permissions().mode() & 0o777;
    fs::write(&ordinary, "").unwrap();
    publish(directory.path()).unwrap();
    assert_eq!(mode(&target), mode(&ordinary));

    fs::set_permissions(&target, Permissions::from_mode(0o604)).unwrap();
    publish(directory.path()).unwrap();
    assert_eq!(mode(&target), 0o604);
}
