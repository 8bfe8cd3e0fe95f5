//! What users copy, tested on real files, pipes and processes. Each module includes the very text
//! of one example, which `build.rs` extracts by its heading.

macro_rules! example {
    ($file:literal) => {
        include!(concat!(env!("OUT_DIR"), "/", $file, ".rs"));
    };
}

mod cancellation;
pub mod faults;
mod files;
mod linked_list;
mod processes;
mod threads;

/// Returns a command that runs an example of `programs/manual.rs`.
fn program(name: &str) -> std::process::Command {
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_manual"));
    command.arg(name);
    command
}
