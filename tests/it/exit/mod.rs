//! `AtExit` and signals, in real programs that end in every way. Those programs are in
//! `tests/programs`.

mod endings;
#[cfg(target_os = "linux")]
mod posix;
#[cfg(target_os = "linux")]
mod terminal;
#[cfg(windows)]
mod windows;
