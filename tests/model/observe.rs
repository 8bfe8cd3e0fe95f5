//! Turns the library's errors and reports into the short descriptions that the model uses.

use std::sync::Mutex;

use dispose_core::{DisposeError, Report};

pub static REPORTED: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// A phrase from each of the library's own messages, and its short form.
const PHRASES: [(&str, &str); 15] = [
    ("`on_success` did not run", "SkippedOnSuccess"),
    ("`on_error` ran", "RanOnError"),
    ("was not committed", "NotCommitted"),
    ("the thread is panicking", "Unwinding"),
    ("may have been cancelled", "Cancelled"),
    ("an earlier disposal was cancelled", "Cancelled"),
    ("another owner released", "ReleasedElsewhere"),
    ("poisoned the lock", "Poisoned"),
    ("while it held a lease", "LeasePanicked"),
    ("an earlier release panicked", "ReleasePanicked"),
    ("the release was cancelled", "Cancelled"),
    ("the release did not end within", "TimedOut"),
    ("the wait for the lock did not end within", "TimedOut"),
    ("the lock is held", "StillLocked"),
    ("1 lease still out", "StillLeased"),
];

fn shorten(message: String) -> String {
    if message.contains("` was dropped ") {
        let list = message.split_once("which abandons ").map_or("", |it| it.1);
        return format!("dropped, which abandons {list}");
    }
    let words: Vec<&str> =
        PHRASES.iter().filter(|it| message.contains(it.0)).map(|it| it.1).collect();
    if words.is_empty() { message } else { words.join(" ") }
}

pub fn failures(error: &DisposeError) -> Vec<String> {
    let failures = error.failures().iter();
    failures.map(|it| format!("{}: {}", it.path(), shorten(it.error().to_string()))).collect()
}

pub fn reporter(report: &Report) {
    let line = format!("{:?} {}", report.kind(), failures(report.error()).join("; "));
    REPORTED.lock().unwrap().push(line);
}
