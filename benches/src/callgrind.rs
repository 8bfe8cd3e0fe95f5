//! Counting a workload's instructions and memory with valgrind.

use std::process::Command;

/// A function that measures a workload of a given size.
pub type Measure = fn(&str, usize) -> f64;

/// Runs a workload under valgrind, and returns valgrind's output.
fn log(options: &[&str], workload: &str, size: usize) -> String {
    let child = crate::child(workload, size);
    let mut valgrind = Command::new("valgrind");
    valgrind.args(options).arg(child.get_program()).args(child.get_args());
    let output = valgrind.output().expect("this section needs `valgrind`: install it");
    let text = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{workload}: {text}");
    text.into_owned()
}

/// Returns the number that follows `label` in valgrind's output.
fn figure(options: &[&str], label: &str, workload: &str, size: usize) -> f64 {
    let text = log(options, workload, size);
    let number = text.split(label).nth(1).and_then(|rest| rest.split_whitespace().next());
    number.and_then(|number| number.replace(',', "").parse().ok()).expect(label)
}

/// Measures a whole run, including start-up.
pub fn system_calls(workload: &str, size: usize) -> f64 {
    log(&["--tool=none", "--trace-syscalls=yes"], workload, size).matches("SYSCALL[").count() as f64
}

/// Measures a whole run, including start-up.
pub fn instructions(workload: &str, size: usize) -> f64 {
    figure(&["--tool=callgrind", "--callgrind-out-file=/dev/null"], "Collected :", workload, size)
}

/// Returns the peak size of the heap, in bytes.
pub fn peak_bytes(workload: &str, size: usize) -> f64 {
    figure(&["--tool=dhat", "--dhat-out-file=/dev/null"], "At t-gmax:", workload, size)
}

/// Counts the instructions of one iteration. Taking the difference of two runs excludes start-up.
pub fn instructions_each(workload: &str) -> f64 {
    const TURNS: usize = 10_000;
    ((instructions(workload, 2 * TURNS) - instructions(workload, TURNS)) / TURNS as f64).round()
}
