//! A SQLite connection that several threads use while another closes it.
//!
//!     cargo run --example ffi_handle

use std::error::Error;
use std::ffi::{CStr, c_int};
use std::sync::{Arc, mpsc};
use std::{ptr, thread};

use dispose_core::{SafeHandle, prelude::*};
use libsqlite3_sys as ffi;

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

/// The C library's handle. It is neither `Copy` nor `Clone`, so it is closed at most once. It
/// lives in a `SafeHandle`, so it cannot be used after that. For one thread, a `Slot` does the same.
struct Raw(*mut ffi::sqlite3);

// SAFETY: `open` asks for a connection that SQLite locks itself, so any thread may use it.
unsafe impl Send for Raw {}
// SAFETY: as for `Send`.
unsafe impl Sync for Raw {}

impl Release for Raw {
    fn release(self) -> std::result::Result<(), DisposeError> {
        // SAFETY: the connection is open, and no call on it is in progress or can follow.
        check(unsafe { ffi::sqlite3_close(self.0) }).map_err(DisposeError::new)
    }
}

fn check(code: c_int) -> Result<()> {
    if code == ffi::SQLITE_OK { Ok(()) } else { Err(ffi::Error::new(code).into()) }
}

/// Marks its `Arc` `#[owned]`, so disposing it closes the connection for every clone.
#[derive(Disposable)]
struct Database {
    #[owned]
    handle: Arc<SafeHandle<Raw>>,
}

impl Database {
    /// An owned handle: its release closes the connection.
    fn open() -> Result<Self> {
        let flags = ffi::SQLITE_OPEN_READWRITE | ffi::SQLITE_OPEN_FULLMUTEX;
        let mut raw = ptr::null_mut();
        // SAFETY: the name is a C string, and `raw` is valid for writes.
        let code =
            unsafe { ffi::sqlite3_open_v2(c":memory:".as_ptr(), &raw mut raw, flags, ptr::null()) };
        // SQLite requires a connection to be closed even if opening it failed.
        let database = Self { handle: Arc::new(SafeHandle::new(Raw(raw))) };
        check(code).map(|()| database)
    }
}

fn execute(handle: &SafeHandle<Raw>, sql: &CStr) -> Result<()> {
    let lease = handle.acquire()?;
    // SAFETY: the lease keeps the connection open until the call has returned.
    check(unsafe {
        ffi::sqlite3_exec(lease.0, sql.as_ptr(), None, ptr::null_mut(), ptr::null_mut())
    })
}

fn main() -> Result<()> {
    let mut database = Database::open()?;

    // A borrowed handle, as a plug-in would get one from its host: closing it frees nothing.
    let lease = database.handle.acquire()?;
    let borrowed = SafeHandle::with(Raw(lease.0), drop);
    execute(&borrowed, c"CREATE TABLE hits (n)")?;
    borrowed.close()?;
    drop(lease);
    execute(&database.handle, c"INSERT INTO hits VALUES (0)")?;
    println!("the borrowed handle is closed, and the connection still works");

    let (started, all_started) = mpsc::channel::<()>();
    let spawn = |_| {
        let (handle, mut started) = (Arc::clone(&database.handle), Some(started.clone()));
        thread::spawn(move || {
            loop {
                if let Err(error) = execute(&handle, c"UPDATE hits SET n = n + 1") {
                    return error;
                }
                started.take();
            }
        })
    };
    let workers: Vec<_> = (0..4).map(spawn).collect();
    drop(started);
    let _ = all_started.recv();

    database.dispose()?; // Waits for the calls in progress, and rejects new ones.
    for worker in workers {
        println!("a worker stopped: {}", worker.join().map_err(|_| "a worker panicked")?);
    }
    Ok(())
}
