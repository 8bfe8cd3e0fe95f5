//! The programs around the one under test: the other stages of its pipeline, and its children.

use std::io::{self, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::ptr;

use libc::{SIGHUP, SIGINT, SIGTERM, c_int};

use crate::{block, hang, ready};

/// Half of a whole input. It is more than a pipe holds, so writing it proves that it is being read.
const HALF: usize = 128 << 10;

pub fn produce(halves: usize) -> io::Result<()> {
    let line = "x".repeat(1023) + "\n";
    io::stdout().write_all(line.repeat(halves * HALF / line.len()).as_bytes())
}

/// Waits until the other end of a pipe has been closed.
fn wait_for_close(fd: c_int) -> io::Result<()> {
    // SAFETY: the one entry outlives the call.
    unsafe { libc::poll(&mut libc::pollfd { fd, events: 0, revents: 0 }, 1, 300_000) };
    Ok(())
}

pub fn stalled_producer() -> io::Result<()> {
    produce(1)?;
    ready()?;
    wait_for_close(1)
}

pub fn stalled_consumer() -> io::Result<()> {
    io::stdin().read_exact(&mut [0])?;
    ready()?;
    wait_for_close(0)
}

/// Prints half of its output. On a signal it reports success, so its status gives no warning.
pub fn stalled_filter() -> io::Result<()> {
    extern "C" fn succeed(_: c_int) {
        // SAFETY: POSIX allows this in a handler.
        unsafe { libc::_exit(0) }
    }
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        // SAFETY: `succeed` has the signature of a handler.
        unsafe { libc::signal(signal, succeed as *const () as libc::sighandler_t) };
    }
    produce(1)?;
    ready()?;
    hang()
}

pub fn in_own_group(command: &[String]) -> io::Result<()> {
    Err(Command::new(&command[0]).args(&command[1..]).process_group(0).exec())
}

/// Finishes its recording after one signal, once its input has ended, but not after a second one.
pub fn recorder() -> io::Result<()> {
    let signals = block(&[SIGINT, SIGTERM]);
    let next_signal = |tv_sec| {
        let timeout = libc::timespec { tv_sec, tv_nsec: 0 };
        // SAFETY: the set and the timeout outlive the call, and the null pointer is allowed.
        unsafe { libc::sigtimedwait(&signals, ptr::null_mut(), &timeout) }
    };
    ready()?;
    let first = next_signal(300);
    io::read_to_string(io::stdin())?;
    let state = if next_signal(0) > 0 { "cut short" } else { "whole" };
    std::fs::write("recording", format!("{state} after signal {first}"))
}
