//! A child for any system, which does what its arguments say, in turn.
//!
//! | argument | it |
//! | --- | --- |
//! | `cat` | copies its input to its output |
//! | `print=N`, `eprint=N` | writes that many bytes, and ends with status 13 if it cannot |
//! | `touch=PATH` | makes a file |
//! | `leave=ARGUMENT` | starts another like itself, with the same streams, and does not wait for it |
//! | `sleep` | sleeps for longer than any test waits |
//! | `exit=N` | ends with that status |

use std::io::{self, Read, Write};
use std::process::{self, Command};
use std::time::Duration;
use std::{env, fs, thread};

fn print(count: &str, mut stream: impl Write) {
    let mut lines = io::repeat(b'\n').take(count.parse().expect("a number"));
    if io::copy(&mut lines, &mut stream).and_then(|_| stream.flush()).is_err() {
        process::exit(13);
    }
}

fn main() -> io::Result<()> {
    for argument in env::args().skip(1) {
        match argument.split_once('=').unwrap_or((&argument, "")) {
            ("cat", _) => drop(io::copy(&mut io::stdin(), &mut io::stdout())?),
            ("print", count) => print(count, io::stdout()),
            ("eprint", count) => print(count, io::stderr()),
            ("touch", path) => fs::write(path, "")?,
            ("leave", task) => drop(Command::new(env::current_exe()?).arg(task).spawn()?),
            ("sleep", _) => thread::sleep(Duration::from_secs(600)),
            ("exit", status) => process::exit(status.parse().expect("a number")),
            _ => panic!("there is no task called {argument:?}"),
        }
    }
    io::stdout().flush()
}
