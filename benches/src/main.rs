//! Prints each figure beside its peer. `docs/performance.md` gives the method.
//!
//!     cargo bench --manifest-path benches/Cargo.toml [-- SECTION...]

mod build_time;
mod callgrind;
mod code_size;
mod collections;
mod depth;
mod exit;
mod growth;
mod handle;
mod sources;
mod table;
mod user_crate;
mod workloads;

use std::env;
use std::process::{Command, ExitCode};

const SECTIONS: [(&str, fn()); 13] = [
    ("instructions", workloads::report),
    ("async", || report_with_tokio("async")),
    ("code", code_size::report),
    ("collections", collections::report),
    ("growth", growth::report),
    ("depth", depth::report),
    ("handle", handle::report),
    ("shutdown", || report_with_tokio("shutdown")),
    ("exit", exit::report),
    ("sweep", || report_apart(&["--package", "dispose-benches-sweep"])),
    ("build", build_time::report_cold),
    ("added", build_time::report_added),
    ("check", build_time::report_check),
];

/// Runs a section of the package `services`, which is built apart because it needs other features.
fn report_with_tokio(section: &str) {
    report_apart(&["--release", "--package", "dispose-benches-services", section]);
}

/// Calls `cargo run` with these arguments.
fn report_apart(args: &[&str]) {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["run", "--quiet"]).args(args);
    let status = cargo.current_dir(env!("CARGO_MANIFEST_DIR")).status().expect("cargo runs");
    assert!(status.success(), "`cargo run` failed with {args:?}");
}

/// Returns the arguments that make this program run one workload. `size` is its size or its number
/// of iterations.
fn child(workload: &str, size: usize) -> Command {
    let mut command = Command::new(env::current_exe().expect("the program has a path"));
    command.args(["--run", workload, &size.to_string()]);
    command
}

fn main() -> ExitCode {
    let args: Vec<String> = env::args().skip(1).filter(|arg| arg != "--bench").collect();
    if let [flag, name, size] = &args[..]
        && flag == "--run"
    {
        let mut all = [workloads::ALL, collections::ALL, growth::ALL, depth::ALL, exit::ALL]
            .into_iter()
            .flatten();
        let (_, run) = all.find(|(known, _)| known == name).expect("a known workload");
        run(size.parse().expect("a size"));
        return ExitCode::SUCCESS;
    }
    let names = SECTIONS.map(|(name, _)| name);
    if let Some(unknown) = args.iter().find(|arg| !names.contains(&arg.as_str())) {
        eprintln!("unknown section `{unknown}`: choose from {}", names.join(", "));
        return ExitCode::from(2);
    }
    for (name, report) in SECTIONS {
        if args.is_empty() || args.iter().any(|arg| arg == name) {
            report();
        }
    }
    ExitCode::SUCCESS
}

/// A named workload, which runs in a child process.
type Workload = (&'static str, fn(usize));
