//! Runs the example of the manual that the first argument names. `build.rs` extracts them.

use std::env;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

/// Includes each example as a module, with the call that runs it.
macro_rules! examples {
    ($($name:ident => $call:expr,)*) => {
        $(mod $name {
            include!(concat!(env!("OUT_DIR"), "/", stringify!($name), ".rs"));

            pub fn run() -> std::process::ExitCode {
                std::process::Termination::report($call)
            }
        })*

        fn main() -> ExitCode {
            match env::args().nth(1).as_deref() {
                $(Some(stringify!($name)) => $name::run(),)*
                other => panic!("no example is called {other:?}"),
            }
        }
    };
}

examples! {
    readme_1 => main(),
    readme_4 => main(),
    readme_three_examples => save(&super::target(), "new"),
    recipes_an_atomic_save => save(&super::target(), super::write_rows),
    recipes_exiting_while_tokio_reads_standard_input => main(),
    recipes_output_to_a_pipe_that_closes => main(),
    tutorial_1 => main(),
    tutorial_2 => main(),
    tutorial_3 => main(),
    tutorial_4 => main(),
    tutorial_5 => main(),
    tutorial_6 => main(),
    tutorial_7 => main(),
    tutorial_8 => main(),
    tutorial_9 => main(),
}

fn target() -> PathBuf {
    env::args_os().nth(2).expect("a file to save").into()
}

/// Writes more than a buffer holds.
fn write_rows(out: &mut impl Write) -> io::Result<()> {
    (0..5000).try_for_each(|_| out.write_all(b"row\n"))
}
