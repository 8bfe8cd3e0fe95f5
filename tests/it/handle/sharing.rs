//! Threads that share real descriptors and C objects. CI runs this file under valgrind too.

use std::io::{self, Read};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use dispose_core::SafeHandle;

use crate::support::in_time;

#[test]
#[cfg(target_os = "linux")]
fn a_call_never_reaches_the_file_that_reuses_the_closed_descriptor() {
    use std::{fs::File, os::fd::AsRawFd, sync::Barrier};

    use crate::{handle::methods::until_closing, support::child::in_child};

    in_child(|| {
        let (mut reader, writer) = io::pipe().unwrap();
        let (number, handle) = (writer.as_raw_fd(), SafeHandle::new(writer));
        let in_the_call = Barrier::new(2);
        let call = || {
            let lease = handle.acquire()?;
            in_the_call.wait();
            until_closing(&handle);
            assert_ne!(File::open("/dev/null")?.as_raw_fd(), number, "the number is still taken");
            // SAFETY: the buffer has that many bytes.
            io::Result::Ok(unsafe { libc::write(lease.as_raw_fd(), c"call".as_ptr().cast(), 4) })
        };

        let written = thread::scope(|scope| {
            let caller = scope.spawn(call);
            in_the_call.wait();
            handle.close().unwrap();
            caller.join().unwrap()
        });
        let newcomer = tempfile::tempfile().unwrap();
        assert_eq!((written.unwrap(), newcomer.as_raw_fd()), (4, number));
        assert!(call().is_err());
        assert_eq!(newcomer.metadata().unwrap().len(), 0);
        let mut received = String::new();
        reader.read_to_string(&mut received).unwrap();
        assert_eq!(received, "call");
    });
}

#[test]
fn two_closers_make_one_release_and_neither_returns_before_its_end() {
    in_time(|| {
        let (mut reader, writer) = io::pipe().unwrap();
        let ((began, has_begun), (go_on, may_go_on)) = (mpsc::channel(), mpsc::channel());
        let ended = Arc::new(AtomicBool::new(false));
        let ends = Arc::clone(&ended);
        let handle = SafeHandle::with(writer, move |writer| {
            began.send(()).unwrap();
            may_go_on.recv().unwrap();
            ends.store(true, SeqCst);
            writer
        });
        thread::scope(|scope| {
            let close = || handle.close().map(|()| ended.load(SeqCst));
            let closers = [scope.spawn(close), scope.spawn(close)];
            has_begun.recv().unwrap();
            handle.close_timeout(Duration::from_millis(20)).unwrap_err();
            go_on.send(()).unwrap();
            assert_eq!(closers.map(|closer| closer.join().unwrap().unwrap()), [true, true]);
        });
        assert_eq!(reader.read(&mut [0]).unwrap(), 0);
    });
}

#[test]
#[cfg(target_os = "linux")]
fn a_callback_from_c_can_revoke_the_handle_that_it_was_called_through() {
    use std::ffi::{c_char, c_int, c_void};
    use std::ptr;

    use rusqlite::ffi;

    static CLOSED: AtomicBool = AtomicBool::new(false);

    extern "C" fn on_row(
        handle: *mut c_void,
        _: c_int,
        _: *mut *mut c_char,
        _: *mut *mut c_char,
    ) -> c_int {
        // SAFETY: it is the pointer given to `sqlite3_exec` below.
        unsafe { &*handle.cast::<SafeHandle<*mut ffi::sqlite3>>() }.revoke();
        CLOSED.load(SeqCst).into()
    }

    in_time(|| {
        let mut raw = ptr::null_mut();
        // SAFETY: the name is a C string, and `raw` is there to be written.
        assert_eq!(unsafe { ffi::sqlite3_open(c":memory:".as_ptr(), &raw mut raw) }, 0);
        // SAFETY: the connection is open, and the handle lets no call overlap this one.
        let close = |raw| CLOSED.store(unsafe { ffi::sqlite3_close(raw) } == 0, SeqCst);
        let handle = SafeHandle::with(raw, close);

        let (lease, sql) = (handle.acquire().unwrap(), c"VALUES (1), (2); VALUES (3)".as_ptr());
        let context = ptr::from_ref(&handle).cast_mut().cast();
        // SAFETY: the lease keeps the connection open, and the handle outlives the call.
        let code =
            unsafe { ffi::sqlite3_exec(*lease, sql, Some(on_row), context, ptr::null_mut()) };
        assert_eq!((code, CLOSED.load(SeqCst), handle.acquire().is_err()), (0, false, true));
        drop(lease);
        assert!(CLOSED.load(SeqCst));
    });
}

#[test]
fn under_stress_the_value_ends_once_unused_and_its_failure_is_delivered_once() {
    in_time(|| {
        for seed in 0..300 {
            let mut random = fastrand::Rng::with_seed(seed);
            let ends = Arc::new(AtomicUsize::new(0));
            let ended = Arc::clone(&ends);
            // On the heap, so that valgrind would see a use after the end. It counts its users.
            let end = move |users: Box<AtomicUsize>| {
                assert_eq!(users.load(SeqCst), 0);
                ended.fetch_add(1, SeqCst);
                Err::<(), _>("the release fails")
            };
            let handle = Arc::new(SafeHandle::with(Box::default(), end.clone()));

            let spawn = |_| {
                let (handle, end) = (Arc::clone(&handle), end.clone());
                let (uses, way) = (random.u32(..2000), random.u8(..5));
                thread::spawn(move || {
                    for _ in 0..uses {
                        let Ok(outer) = handle.acquire_owned() else { break };
                        outer.fetch_add(1, SeqCst);
                        drop(handle.acquire());
                        outer.fetch_sub(1, SeqCst);
                    }
                    match way {
                        0 => handle.close().is_err(),
                        1 => futures_lite::future::block_on(handle.close_async()).is_err(),
                        2 => handle.detach().is_ok_and(|value| end(value).is_err()),
                        3 => handle
                            .close_timeout(Duration::from_micros(20))
                            .is_err_and(|error| error.to_string() == "the release fails"),
                        _ => {
                            handle.revoke();
                            false
                        }
                    }
                })
            };
            let threads: Vec<_> = (0..4).map(spawn).collect();
            let errors =
                threads.into_iter().map(|it| usize::from(it.join().unwrap())).sum::<usize>();
            assert_eq!(ends.load(SeqCst), 1, "seed {seed}");
            assert_eq!(errors + usize::from(handle.close().is_err()), 1, "seed {seed}");
        }
    });
}
