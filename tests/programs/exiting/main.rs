//! A program that ends in each way that `it/exit/` tests.
//!
//!     exiting SCENE [ENDING]
//!
//! It prints what happens, a line each, and reads a line wherever the test is to act first. Its
//! files are in the current directory.

#[cfg(target_os = "linux")]
mod clock;
mod counting;
#[cfg(unix)]
mod posix;
#[cfg(windows)]
mod windows;

use std::cell::Cell;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::process::{self, Child, Command, Stdio};
use std::sync::{LazyLock, Mutex, mpsc};
use std::time::Duration;
use std::{env, mem, thread};

use dispose_core::{AtExit, DisposeStack, exit, prelude::*, release};

/// For scenes in which something is stuck. The others have a limit that no test outlasts.
const SHORT: Duration = Duration::from_secs(1);
const LONG: Duration = Duration::from_secs(3600);

static LOG: LazyLock<AtExit<Mutex<BufWriter<File>>>> =
    LazyLock::new(|| AtExit::new(Mutex::new(BufWriter::new(File::create("log").expect("a log")))));

fn argument(index: usize) -> String {
    env::args().nth(index).unwrap_or_default()
}

/// Longer than a test's patience, but not for ever: a test that fails may leave it behind.
fn hang() {
    thread::sleep(Duration::from_secs(300));
}

/// Prints `name` when it is released.
fn named(name: &'static str) -> AtExit<()> {
    AtExit::with((), move |()| println!("{name}"))
}

/// Leaves `end` to the end of the process.
fn at_exit<R: Release>(end: impl FnOnce() -> R + Send + 'static) {
    mem::forget(AtExit::with((), |()| end()));
}

fn transaction() -> io::Result<AtExit<DisposeStack<'static>>> {
    let mut stack = DisposeStack::new();
    stack.on_success(|| println!("commit"))?;
    stack.on_error(|| println!("rollback"))?;
    Ok(AtExit::new(stack))
}

/// A process that shares our output, which therefore ends only when it has.
fn helper(scene: &str) -> io::Result<Command> {
    let mut command = Command::new(env::current_exe()?);
    command.arg(scene).stdin(Stdio::null());
    Ok(command)
}

fn tool(helper: Child) -> io::Result<()> {
    writeln!(LOG.acquire()?.lock().unwrap(), "first")?;
    fs::create_dir("scratch")?;
    let _scratch = AtExit::with("scratch", fs::remove_dir_all);
    let _helper = AtExit::with(helper, release::terminate(LONG));
    writeln!(LOG.acquire()?.lock().unwrap(), "last")?;
    end()
}

/// Ends as the test has asked.
fn end() -> io::Result<()> {
    match &*argument(2) {
        "return" => {}
        "exit" => process::exit(3),
        "exit-on-a-thread" => drop(thread::spawn(|| process::exit(3)).join()),
        "panic" => panic!("main gives up"),
        "signal" => {
            println!("ready");
            hang();
        }
        #[cfg(windows)]
        event @ ("ctrl-c" | "ctrl-break" | "close" | "shutdown") => {
            windows::raise(event);
            hang();
        }
        other => panic!("no ending is called {other:?}"),
    }
    Ok(())
}

/// Plays `scene` between two values that are left to the end.
fn between(limit: Duration, scene: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    exit::handle_signals(limit)?;
    mem::forget(named("older"));
    scene()?;
    mem::forget(named("newer"));
    end()
}

/// As `between`, for a scene that leaves a release or the reporter asleep for good.
fn stuck(scene: fn()) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    clock::count_only_idle_time();
    between(SHORT, || {
        scene();
        Ok(())
    })
}

fn print_reports() {
    dispose_core::set_reporter(|report| println!("{:?}: {report}", report.kind()));
}

fn print_failures(result: Result<(), DisposeError>) {
    result.iter().for_each(|()| println!("ok"));
    result.err().iter().flat_map(DisposeError::failures).for_each(|it| println!("failed: {it}"));
}

fn main() -> io::Result<()> {
    let with = |limit, scene: fn()| {
        between(limit, || {
            scene();
            Ok(())
        })
    };
    match &*argument(1) {
        "idle" => hang(),
        "tool" => {
            exit::handle_signals(LONG)?;
            tool(helper("idle")?.spawn()?)?;
        }
        "unasked" => {
            mem::forget(named("released"));
            end()?;
        }
        "outcomes" => {
            transaction()?.dispose()?;
            drop(transaction()?);
            transaction()?.dispose_after(Err::<(), _>(io::Error::other("failed"))).unwrap_err();
            mem::forget(transaction()?);
        }
        "field" => {
            #[derive(Disposable)]
            struct Job(#[owned] AtExit<Cell<u8>>, #[owned] AtExit<DisposeStack<'static>>);

            let count = AtExit::with(Cell::new(0), |count| println!("counted {}", count.get()));
            let mut job = Job(count, transaction()?);
            job.0.acquire()?.set(7);
            mem::forget(job.0.acquire()?);
            let job = thread::spawn(move || job.dispose().map(|()| job)).join().unwrap()?;
            println!("{}", job.0.acquire().unwrap_err());
        }
        "own-lease" => {
            print_reports();
            exit::handle_signals(SHORT)?;
            let values = ["older", "leased", "newer"].map(named);
            let _lease = values[1].acquire()?;
            end()?;
        }
        "short-lease" => {
            exit::handle_signals(LONG)?;
            let (value, (leased, is_leased)) = (named("released"), mpsc::channel());
            thread::spawn(move || {
                let lease = value.acquire();
                leased.send(()).unwrap();
                while !value.is_disposed() {
                    thread::yield_now();
                }
                println!("last use");
                drop(lease);
                hang();
            });
            is_leased.recv().unwrap();
            end()?;
        }
        "hangs" => stuck(|| {
            print_reports();
            at_exit(hang);
        })?,
        "many-hang" => stuck(|| (0..40).for_each(|_| at_exit(hang)))?,
        "panics" => with(LONG, || {
            print_reports();
            at_exit::<()>(|| panic!("broken"));
        })?,
        "fails" => with(LONG, || at_exit(|| Err::<(), _>("broken")))?,
        "makes-one" => with(LONG, || at_exit(|| mem::forget(named("made"))))?,
        "makes-endlessly" => with(SHORT, breed)?,
        "exits" => stuck(|| at_exit::<()>(|| process::exit(9)))?,
        "releases-all" => with(LONG, || at_exit(exit::release_all))?,
        "exits-in-dispose" => with(LONG, || drop(AtExit::with::<()>((), |()| process::exit(9))))?,
        "reporter-hangs" => stuck(|| {
            dispose_core::set_reporter(|_| hang());
            (0..5).for_each(|_| at_exit(|| Err::<(), _>("broken")));
        })?,
        "stderr-locked" => stuck(|| {
            mem::forget(io::stderr().lock());
            at_exit(|| Err::<(), _>("broken"));
            at_exit::<()>(|| panic!("broken"));
        })?,
        "is-ending" => with(LONG, || {
            println!("{}", exit::is_ending());
            at_exit(|| println!("{}", exit::is_ending()));
            exit::release_all().unwrap();
            at_exit(|| println!("{}", exit::is_ending()));
        })?,
        "locks-held" => with(LONG, || {
            let (locked, is_locked) = mpsc::channel();
            thread::spawn(move || {
                let _lock = io::stderr().lock();
                locked.send(()).unwrap();
                hang();
            });
            is_locked.recv().unwrap();
            at_exit(|| Err::<(), _>("broken"));
        })?,
        "reports-to-log" => {
            LazyLock::force(&LOG);
            dispose_core::set_reporter(|report| {
                writeln!(LOG.acquire().unwrap().lock().unwrap(), "{report}").unwrap();
            });
            at_exit(|| Err::<(), _>("broken"));
        }
        "reporter-makes-one" => {
            exit::handle_signals(LONG)?;
            let (older_gone, is_older_gone) = mpsc::channel();
            let is_older_gone = Mutex::new(is_older_gone);
            dispose_core::set_reporter(move |_| {
                is_older_gone.lock().unwrap().recv().unwrap();
                // Only gives the sweep the time to find nothing left.
                thread::sleep(Duration::from_millis(50));
                mem::forget(named("made"));
            });
            at_exit(move || older_gone.send(()));
            at_exit(|| Err::<(), _>("broken"));
            end()?;
        }
        "release-under-way" => between(LONG, || {
            let (begun, has_begun) = mpsc::channel();
            let (newer_gone, is_newer_gone) = mpsc::channel();
            let value = AtExit::with((), move |()| {
                begun.send(()).unwrap();
                is_newer_gone.recv().unwrap();
                // Only gives a wrong order the time to show.
                thread::sleep(Duration::from_millis(50));
                println!("finished");
            });
            thread::spawn(|| drop(value));
            at_exit(move || newer_gone.send(()));
            has_begun.recv().map_err(io::Error::other)
        })?,
        "release-all" => {
            let mut first = transaction()?;
            at_exit(|| Err::<(), _>("broken"));
            at_exit::<()>(|| panic!("badly"));
            print_failures(exit::release_all());
            print_failures(first.dispose());
            print_failures(exit::release_all());
            let later = named("later");
            drop(later.acquire()?);
            mem::forget(later);
        }
        "release-all-late" => {
            exit::handle_signals(SHORT)?;
            let (_older, _stuck, leased) =
                (named("older"), AtExit::with((), |()| hang()), named("leased"));
            let lease = leased.acquire()?;
            let error = exit::release_all().unwrap_err();
            let count = error.failures().len();
            println!("{count} {:?}", io::Error::from(error).kind());
            drop(lease);
        }
        // In place of an ending it takes a number of values.
        "counted" => counting::report(argument(2).parse().expect("a number")),
        #[cfg(unix)]
        scene => posix::play(scene)?,
        #[cfg(windows)]
        scene => windows::play(scene)?,
    }
    Ok(())
}

fn breed() {
    at_exit(breed);
}
