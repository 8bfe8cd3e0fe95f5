//! Finds the functions that created a value. A derive cannot see its owner being constructed, so
//! only a backtrace can show which owner called a shared constructor.

use alloc::string::{String, ToString};
use alloc::vec::Vec;
use std::backtrace::Backtrace;

/// The maximum number of functions to name for one value.
const MAX_CALLERS: usize = 5;

/// Crates whose frames say nothing about the owner.
const LIBRARY_CRATES: [&str; 7] =
    ["alloc", "core", "dispose_core_runtime", "std", "test", "tokio", "__rustc"];

/// Returns the innermost functions of the user's program, as in
/// `app::open, from app::Journal::new`.
///
/// Stable std exposes a backtrace only as text. If that has no symbols, the result is empty.
pub(super) fn callers(backtrace: &Backtrace) -> String {
    let text = backtrace.to_string();
    let frames = text.lines().filter_map(|line| {
        let (number, name) = line.trim_start().split_once(": ")?;
        let (first, _) = name.trim_start_matches('<').split_once("::")?;
        // In `<T as core::convert::Into<U>>::into`, the crate is that of the trait.
        let krate = first.rsplit(' ').next()?;
        (number.parse::<u32>().is_ok() && !LIBRARY_CRATES.contains(&krate))
            .then(|| name.trim_end_matches("::{{closure}}"))
    });
    let mut names: Vec<&str> = frames.collect();
    names.dedup();
    names.truncate(MAX_CALLERS);
    names.join(", from ")
}
