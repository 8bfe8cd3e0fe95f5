//! The programs that `it/exit/terminal.rs` runs on a pseudo-terminal.
//!
//!     terminal ROLE [ARGUMENT]...
//!
//! They share the test's directory. A program creates the file `ready` when it is time to stop the
//! job, and the one under test writes only to `work`.

#![cfg_attr(not(target_os = "linux"), allow(dead_code))]

#[cfg(target_os = "linux")]
mod job;
#[cfg(target_os = "linux")]
mod neighbors;
#[cfg(target_os = "linux")]
mod tools;

use std::time::Duration;
use std::{fs, io, thread};

fn ready() -> io::Result<()> {
    fs::write("ready", "")
}

/// Longer than a test's patience, but not for ever, in case the test itself is killed.
fn hang() -> io::Result<()> {
    thread::sleep(Duration::from_secs(300));
    Ok(())
}

/// Blocks `signals` in this thread, and returns them as a set.
#[cfg(target_os = "linux")]
fn block(signals: &[libc::c_int]) -> libc::sigset_t {
    // SAFETY: zeros are a valid set, and it outlives the calls.
    unsafe {
        let mut set = std::mem::zeroed();
        for &signal in signals {
            libc::sigaddset(&mut set, signal);
        }
        libc::pthread_sigmask(libc::SIG_BLOCK, &set, std::ptr::null_mut());
        set
    }
}

#[cfg(target_os = "linux")]
fn main() -> io::Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let (role, arguments) = arguments.split_first().expect("a role");
    match role.as_str() {
        "job" => job::run(arguments),
        "producer" => neighbors::produce(2),
        "stalled-producer" => neighbors::stalled_producer(),
        "stalled-consumer" => neighbors::stalled_consumer(),
        "stalled-filter" => neighbors::stalled_filter(),
        "in-own-group" => neighbors::in_own_group(arguments),
        "recorder" => neighbors::recorder(),
        "save" => tools::save(),
        "save-on-a-thread" => tools::save_on_a_thread(),
        "save-slowly" => tools::save_slowly(),
        "save-with-stdout-locked" => tools::save_while_locked(|| io::stdout().lock()),
        "save-with-stderr-locked" => tools::save_while_locked(|| io::stderr().lock()),
        "print-with-abort" => tools::print_with_abort(),
        "create-files" => tools::create_files(),
        "stuck" => tools::stuck(),
        "supervise" => tools::supervise(arguments),
        other => panic!("no role is called {other:?}"),
    }
}

#[cfg(not(target_os = "linux"))]
fn main() {}
