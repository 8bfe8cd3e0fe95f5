//! Runs the program of the README or the tutorial that the argument names. `build.rs` extracts them.

use std::process::ExitCode;

macro_rules! programs {
    ($($name:ident)*) => {
        $(mod $name {
            include!(concat!(env!("OUT_DIR"), "/", stringify!($name), ".rs"));

            pub fn run() -> std::process::ExitCode {
                std::process::Termination::report(main())
            }
        })*

        fn main() -> ExitCode {
            match std::env::args().nth(1).as_deref() {
                $(Some(stringify!($name)) => $name::run(),)*
                other => panic!("no program is called {other:?}"),
            }
        }
    };
}

programs! {
    readme_1 readme_4
    tutorial_1 tutorial_2 tutorial_3 tutorial_4 tutorial_5 tutorial_6 tutorial_7 tutorial_8
    tutorial_9
}
