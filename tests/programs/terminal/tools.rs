//! Programs under test, for the situations that the example `interrupt` cannot be held in.

use std::fs::{self, File};
use std::io::{self, BufRead};
use std::process::{self, Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;
use std::{mem, panic, thread};

use dispose_core::{AtExit, DisposeStack, exit, prelude::*, release};
use tempfile::TempDir;

use crate::{block, hang, ready};

/// With this timeout, a cleanup that stalls fails the test instead of merely being slow.
const LONG: Duration = Duration::from_secs(3600);

/// Returns a draft, and the owner that calls `before_commit` and then publishes the draft.
fn draft(
    before_commit: impl FnOnce() + Send + 'static,
) -> io::Result<(File, AtExit<DisposeStack<'static>>)> {
    exit::handle_signals(LONG)?;
    let mut stack = DisposeStack::new();
    stack.on_error(|| fs::remove_file("work/draft"))?;
    stack.on_success(|| {
        before_commit();
        fs::rename("work/draft", "work/output")
    })?;
    Ok((File::create("work/draft")?, AtExit::new(stack)))
}

/// Commits the moment that its input ends.
pub fn save() -> io::Result<()> {
    let (mut file, mut owner) = draft(|| ())?;
    io::copy(&mut io::stdin(), &mut file)?;
    Ok(owner.dispose()?)
}

/// A commit is certain to be refused only if no other thread can be handed the signal.
fn leave_signals_to_the_reader() {
    block(&[libc::SIGINT, libc::SIGTERM, libc::SIGHUP]);
}

pub fn save_on_a_thread() -> io::Result<()> {
    let (start, started) = mpsc::channel::<()>();
    let reader =
        thread::spawn(move || started.recv().map_err(io::Error::other).and_then(|()| save()));
    leave_signals_to_the_reader();
    start.send(()).unwrap();
    reader.join().unwrap()
}

/// Stays in its commit until the cleanup has started.
pub fn save_slowly() -> io::Result<()> {
    let (started, has_started) = mpsc::channel::<()>();
    let (mut file, mut owner) = draft(move || _ = ready().map(|()| has_started.recv()))?;
    mem::forget(AtExit::with(started, drop));
    io::copy(&mut io::stdin(), &mut file)?;
    Ok(owner.dispose()?)
}

/// Has a release that fails, and a thread that never gives back a `lock`.
pub fn save_while_locked<L: 'static>(lock: fn() -> L) -> io::Result<()> {
    let (locked, is_locked) = mpsc::channel();
    thread::spawn(move || {
        leave_signals_to_the_reader();
        let _lock = lock();
        locked.send(()).unwrap();
        hang()
    });
    is_locked.recv().unwrap();
    mem::forget(AtExit::with((), |()| Err::<(), _>("broken")));
    save()
}

/// The manual's recipe for `panic = "abort"`. The hook never returns, so nothing unwinds here
/// either.
pub fn print_with_abort() -> io::Result<()> {
    let print = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        print(info);
        if let Err(error) = exit::release_all() {
            eprintln!("{error}");
        }
        process::exit(101);
    }));
    let _draft = draft(|| ())?;
    for line in io::stdin().lock().lines() {
        println!("{}", line?);
    }
    hang()
}

/// The manual's recipe for a directory in which files keep being created.
pub fn create_files() -> io::Result<()> {
    exit::handle_signals(LONG)?;
    let scratch = AtExit::with(TempDir::new_in("work")?, TempDir::close);
    for part in 0_u64.. {
        let lease = scratch.acquire()?;
        File::create(lease.path().join((part % 100).to_string()))?;
        if part == 10 {
            ready()?;
        }
    }
    Ok(())
}

/// Never finishes its cleanup.
pub fn stuck() -> io::Result<()> {
    exit::handle_signals(LONG)?;
    mem::forget(AtExit::with((), |()| fs::write("stuck", "").and_then(|()| hang())));
    ready()?;
    hang()
}

/// Takes `std` or `tokio`, a grace period in seconds, and the command to terminate at exit.
pub fn supervise(arguments: &[String]) -> io::Result<()> {
    exit::handle_signals(LONG)?;
    let grace = Duration::from_secs(arguments[1].parse().expect("a number"));
    let mut command = Command::new(&arguments[2]);
    command.args(&arguments[3..]).stdin(Stdio::piped());
    if arguments[0] == "std" {
        mem::forget(AtExit::with(command.spawn()?, release::terminate(grace)));
    } else {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
        let child = runtime.block_on(async { tokio::process::Command::from(command).spawn() })?;
        let terminate = release::tokio::terminate(grace);
        mem::forget(AtExit::with(child, move |child| runtime.block_on(terminate(child))));
    }
    fs::write("supervising", "")?;
    hang()
}
