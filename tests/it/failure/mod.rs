//! What a failed release becomes: an error, a resumed panic or a report, and what each says.

mod causes;
mod errors;
mod own_errors;
mod panics;
mod reporter;
#[cfg(target_os = "linux")]
mod thread_end;
