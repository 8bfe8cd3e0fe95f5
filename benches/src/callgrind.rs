//! Counting a workload's instructions and memory with valgrind.

use std::process::Command;

/// What a workload of a size costs.
pub type Measure = fn(&str, usize) -> f64;

/// What valgrind prints for a workload.
fn log(options: &[&str], workload: &str, size: usize) -> String {
    let child = crate::child(workload, size);
    let mut valgrind = Command::new("valgrind");
    valgrind.args(options).arg(child.get_program()).args(child.get_args());
    let output = valgrind.output().expect("this section needs `valgrind`: install it");
    let text = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{workload}: {text}");
    text.into_owned()
}

/// The number that follows `label` in that.
fn figure(options: &[&str], label: &str, workload: &str, size: usize) -> f64 {
    let text = log(options, workload, size);
    let number = text.split(label).nth(1).and_then(|rest| rest.split_whitespace().next());
    number.and_then(|number| number.replace(',', "").parse().ok()).expect(label)
}

/// For a whole run, start-up included.
pub fn system_calls(workload: &str, size: usize) -> f64 {
    log(&["--tool=none", "--trace-syscalls=yes"], workload, size).matches("SYSCALL[").count() as f64
}

/// For a whole run, start-up included.
pub fn instructions(workload: &str, size: usize) -> f64 {
    figure(&["--tool=callgrind", "--callgrind-out-file=/dev/null"], "Collected :", workload, size)
}

/// The most bytes that were on the heap at once.
pub fn peak_bytes(workload: &str, size: usize) -> f64 {
    figure(&["--tool=dhat", "--dhat-out-file=/dev/null"], "At t-gmax:", workload, size)
}

/// For one turn. Taking the difference of two runs leaves start-up out.
pub fn instructions_each(workload: &str) -> f64 {
    const TURNS: usize = 10_000;
    ((instructions(workload, 2 * TURNS) - instructions(workload, TURNS)) / TURNS as f64).round()
}
