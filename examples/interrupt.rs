//! Pipes its input through a command, prints the result, and saves it atomically.
//!
//!     seq 100000 | cargo run --example interrupt sorted.txt sort -r
//!
//! However it is stopped, the output file is whole or untouched, and nothing else is left.

use std::cell::RefCell;
use std::fs::{self, File};
use std::path::{self, Path, PathBuf};
use std::process::{Child, Command, ExitCode};
use std::time::Duration;
use std::{env, io, thread};

use dispose_core::{AtExit, exit, prelude::*, release};
use tempfile::TempDir;

/// Fields are released from the bottom up: stop the child, sync, publish, remove the directory.
#[derive(Default, Disposable)]
struct Job {
    #[owned(with = TempDir::close)]
    scratch: Option<TempDir>,
    #[owned(on_success = publish)]
    publish: Option<(PathBuf, PathBuf)>,
    #[owned(with = release::sync)]
    draft: Option<File>,
    #[owned(with = release::terminate(Duration::from_secs(2)))]
    child: Option<Child>,
    disposed: DisposeFlag,
}

fn publish((draft, output): (PathBuf, PathBuf)) -> io::Result<()> {
    fs::rename(draft, &output)?;
    if cfg!(unix) { File::open(output.with_file_name("."))?.sync_all() } else { Ok(()) }
}

fn run(output: &Path, command: &mut Command) -> io::Result<()> {
    exit::handle_signals(Duration::from_secs(5))?;
    let mut job = AtExit::new(RefCell::new(Job::default()));

    // The cleanup waits for a lease. Create things under one, and do slow work outside it.
    let (mut spool, input, mut result) = {
        let lease = job.acquire()?;
        let mut job = lease.borrow_mut();
        let parent = path::absolute(output)?.with_file_name("");
        let scratch = job.scratch.insert(TempDir::new_in(parent)?).path();
        let (input, draft) = (scratch.join("input"), scratch.join("draft"));
        command.stdout(job.draft.insert(File::create(&draft)?).try_clone()?);
        let result = File::open(&draft)?;
        if output.try_exists()? {
            fs::set_permissions(&draft, output.metadata()?.permissions())?;
        }
        job.publish = Some((draft, output.to_owned()));
        (File::create(&input)?, File::open(&input)?, result)
    };

    io::copy(&mut io::stdin(), &mut spool)?;
    spool.release()?;
    if exit::is_ending() {
        return Err(io::Error::other("the input was cut short"));
    }

    job.acquire()?.borrow_mut().child.replace(command.stdin(input).spawn()?);
    let status = loop {
        let status = job.acquire()?.borrow_mut().child.as_mut().map(Child::try_wait);
        match status.transpose()?.flatten() {
            Some(status) => break status,
            None => thread::sleep(Duration::from_millis(10)),
        }
    };
    if !status.success() {
        return Err(io::Error::other(format!("the command ended with {status}")));
    }

    io::copy(&mut result, &mut io::stdout())?;
    io::stdout().release()?;
    Ok(job.dispose()?) // Only this commits, and after a signal it refuses to.
}

fn main() -> ExitCode {
    let arguments: Vec<_> = env::args_os().skip(1).collect();
    let [output, program, arguments @ ..] = &arguments[..] else {
        eprintln!("usage: interrupt OUTPUT COMMAND [ARGUMENT]...");
        return ExitCode::from(2);
    };
    let result = run(Path::new(output), Command::new(program).args(arguments));
    // After a signal, errors are only its effects, and the process is about to die by it.
    if let Some(error) = result.as_ref().err().filter(|_| !exit::is_ending()) {
        eprintln!("interrupt: {error}");
    }
    result.map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
