//! Runs the example of the manual that the first argument names. `build.rs` extracts them.

use std::io::{self, Write};
use std::path::Path;
use std::process::{ExitCode, Termination};

/// Includes an example as a module, with a public way in.
macro_rules! example {
    ($module:ident, $file:literal, $entry:item) => {
        mod $module {
            include!(concat!(env!("OUT_DIR"), "/", $file, ".rs"));
            $entry
        }
    };
}

example! {
    save, "recipes_an_atomic_save",
    pub fn run(target: &Path) -> io::Result<()> {
        save(target, super::write_rows)
    }
}

example! {
    readme, "readme_three_examples",
    pub fn run(target: &Path) -> io::Result<()> {
        save(target, "new")
    }
}

example! {
    count, "recipes_output_to_a_pipe_that_closes",
    pub fn run() -> ExitCode {
        main()
    }
}

example! {
    echo, "recipes_exiting_while_tokio_reads_standard_input",
    pub fn run() -> io::Result<()> {
        main()
    }
}

/// Writes more than a buffer holds.
fn write_rows(out: &mut impl Write) -> io::Result<()> {
    (0..5000).try_for_each(|_| out.write_all(b"row\n"))
}

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["save", target] => save::run(Path::new(target)).report(),
        ["readme", target] => readme::run(Path::new(target)).report(),
        ["count"] => count::run(),
        ["echo"] => echo::run().report(),
        _ => panic!("no example is called {arguments:?}"),
    }
}
