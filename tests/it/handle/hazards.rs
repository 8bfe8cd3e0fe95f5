//! What a handle must survive: forgotten leases, broken wakers, and a C caller's `errno`.

use std::io;
use std::panic::resume_unwind;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Wake, Waker};

use dispose_core::testing::FakeLog;
use dispose_core::{SafeHandle, prelude::*};

use crate::support::{Bomb, finish, in_time, reports};

#[test]
fn a_weak_reference_and_a_forgotten_lease_do_not_hang_the_only_arc() {
    for awaited in [false, true] {
        let log = FakeLog::new();
        let mut handle = Arc::new(SafeHandle::new(log.fake("value")));
        let weak = Arc::downgrade(&handle);
        std::mem::forget(handle.acquire().unwrap());
        in_time(move || {
            if awaited { finish(handle.dispose_async()) } else { handle.dispose() }.unwrap();
            assert!(handle.is_disposed() && handle.acquire().is_err() && handle.close().is_ok());
        });
        assert_eq!((log.released(), weak.strong_count()), (vec!["value".into()], 0));
    }
}

#[test]
fn a_weak_reference_still_finds_a_handle_that_closed_as_usual() {
    let mut handle = Arc::new(SafeHandle::new(()));
    let weak = Arc::downgrade(&handle);
    handle.dispose().unwrap();
    assert!(weak.upgrade().unwrap().is_disposed());
}

#[test]
fn the_release_that_a_lease_runs_leaves_the_last_os_error_alone() {
    let dir = tempfile::tempdir().unwrap();
    let full = dir.path().to_owned();
    std::fs::write(full.join("file"), "").unwrap();
    let handle = SafeHandle::with(full, std::fs::remove_dir);

    let lease = handle.acquire().unwrap();
    handle.revoke();
    let failed_call = std::fs::remove_file(lease.join("missing")).unwrap_err();
    drop(lease);
    assert_eq!(io::Error::last_os_error().raw_os_error(), failed_call.raw_os_error());
    assert_ne!(io::Error::from(handle.close().unwrap_err()).kind(), failed_call.kind());
}

#[test]
fn a_waker_that_panics_with_a_payload_that_panics_is_reported() {
    struct Broken;

    impl Wake for Broken {
        fn wake(self: Arc<Self>) {
            resume_unwind(Box::new(Bomb));
        }
    }

    let handle = SafeHandle::new(());
    let lease = handle.acquire().unwrap();
    let (mut closed, waker) = (pin!(handle.close_async()), Waker::from(Arc::new(Broken)));
    assert!(closed.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
    assert_eq!(
        reports(|| drop(lease)),
        ["panicked: (the payload is not a string) (in `SafeHandle<()>`)"]
    );
    finish(closed).unwrap();
}
