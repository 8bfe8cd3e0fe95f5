//! The sections `async` and `shutdown`, which need tokio.

#[path = "../../src/callgrind.rs"]
#[expect(dead_code, reason = "the other sections use the rest")]
mod callgrind;
mod concurrent;
mod owner;
mod stuck;
#[path = "../../src/table.rs"]
mod table;
mod waits;

use std::env;
use std::process::Command;
use std::time::Instant;

/// Returns the arguments that make this program run one workload of the given size.
fn child(workload: &str, size: usize) -> Command {
    let mut command = Command::new(env::current_exe().expect("the program has a path"));
    command.args(["--run", workload, &size.to_string()]);
    command
}

fn milliseconds_since(start: Instant) -> f64 {
    start.elapsed().as_secs_f64() * 1e3
}

fn main() {
    match &env::args().skip(1).collect::<Vec<_>>()[..] {
        [flag, name, size] if flag == "--run" => {
            let size = size.parse().expect("a size");
            if !owner::run(name, size) {
                concurrent::run(name, size);
            }
        }
        [section] if section == "async" => owner::report(),
        _ => report_shutdown(),
    }
}

fn report_shutdown() {
    let runtime = tokio::runtime::Runtime::new().expect("a runtime starts");
    runtime.block_on(stuck::report()).expect("the log can be written");
    runtime.block_on(waits::report());
    concurrent::report();
}
